"""Removing what deleted sessions leave behind. docs/reference/storage.md says what that is."""

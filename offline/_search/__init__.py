"""Exact searches, for any cost."""

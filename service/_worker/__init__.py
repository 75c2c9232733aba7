"""The work done in the background."""

"""Private helpers that several parts share."""

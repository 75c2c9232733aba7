"""A session as files for other tools, written a piece at a time."""

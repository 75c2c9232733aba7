"""Moves history from Redis to the archive, and keeps its files."""

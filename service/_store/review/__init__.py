"""Verdicts and annotations."""

"""A phone's messages, until their turn comes."""

"""Views of a session's stored past."""

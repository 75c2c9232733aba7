"""The catalogue of the archive's files; backup and restore."""

"""Where the commands get their samples."""

"""What the commands print, write and draw."""

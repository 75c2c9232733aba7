"""What `segment` does when no cost is named."""

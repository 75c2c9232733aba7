"""What runs, and how it is started and stopped."""

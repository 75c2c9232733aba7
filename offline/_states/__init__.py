"""Which segments are the same thing."""

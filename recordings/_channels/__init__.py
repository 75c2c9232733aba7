"""Which columns are the signal."""

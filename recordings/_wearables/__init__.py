"""The raw files of activity wearables, which last for weeks and are read a piece at a time."""

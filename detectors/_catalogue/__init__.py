"""One detector a file. `_presets.py` says which of them answers to each name."""

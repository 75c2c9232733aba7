"""The formulas that stages and detectors share. They know nothing of streams or presets."""

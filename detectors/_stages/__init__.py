"""The steps that prepare each sample for the detectors."""

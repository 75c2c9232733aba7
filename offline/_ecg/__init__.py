"""The `ecg` preset: an ECG as a series of beats."""

"""A session's record, samples, alarms and results."""

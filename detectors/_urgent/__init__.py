"""The detectors whose alarms are worth waking someone for, one a file."""

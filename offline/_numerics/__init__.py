"""Array routines that know nothing of segments."""

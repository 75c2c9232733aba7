"""What people make of a session: verdicts on its alarms, and annotations. No I/O."""

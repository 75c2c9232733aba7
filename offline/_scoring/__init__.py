"""Segments and alarms against a recording's own labels, and the settings that fit them."""

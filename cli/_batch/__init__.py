"""Many files at once: on every core, and with one table for all."""

"""Finds the diastoles of a heart sound."""

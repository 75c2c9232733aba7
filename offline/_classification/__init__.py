"""Labels fragments by the nearest class centre."""

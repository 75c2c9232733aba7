"""Pages that wait to be delivered."""

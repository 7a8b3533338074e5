"""States and isometries."""

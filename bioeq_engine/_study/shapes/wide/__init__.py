"""Wide tables, in which one row holds many values."""

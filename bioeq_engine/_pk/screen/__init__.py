"""`screen`: running the integrity checks that plugins supply."""

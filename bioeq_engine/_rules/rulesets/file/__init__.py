"""One ruleset file: its keys, and how they are read."""

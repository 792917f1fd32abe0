"""The shapes in which tables come, and how each becomes one long table."""

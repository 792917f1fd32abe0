"""The supporting analysis, which decides nothing."""

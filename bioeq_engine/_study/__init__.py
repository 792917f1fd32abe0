"""Reading and validating a study's data."""

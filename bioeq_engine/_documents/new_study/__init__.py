"""Writing a first study file for some data."""

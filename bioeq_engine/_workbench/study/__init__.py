"""The study file that is open: where it lies, and how it is changed."""

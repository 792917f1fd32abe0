"""The study file: where the data are, and what happened in the study."""

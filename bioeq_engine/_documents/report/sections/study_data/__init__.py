"""The sections that show the study's subjects and data, and what was left out."""

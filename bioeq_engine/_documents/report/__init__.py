"""The statistical report, in HTML and Word."""

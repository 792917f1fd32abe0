"""The figures that an analysis reports."""

"""The second computation: fixed-effects results again, by statsmodels from the exported data."""

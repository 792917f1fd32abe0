"""Repeating a saved analysis, to see whether its checksums and numbers still hold."""

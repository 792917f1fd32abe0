"""Analysing a study again with one thing changed, to see whether its verdict stands."""

"""Filling the tables of a layout, and writing them for Word and Excel."""

"""Simulating whole studies, subject by subject."""

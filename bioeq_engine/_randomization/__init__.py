"""Randomisation lists."""

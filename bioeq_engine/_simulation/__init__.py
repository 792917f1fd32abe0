"""Whole studies, drawn subject by subject; and randomisation lists."""

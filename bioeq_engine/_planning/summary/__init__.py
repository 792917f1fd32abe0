"""Analysing a study in two stages from the summary figures of each stage."""

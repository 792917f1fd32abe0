"""The analysis of a study that was run in two stages."""

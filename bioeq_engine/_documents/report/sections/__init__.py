"""The sections of a report. Each is a function that yields blocks."""

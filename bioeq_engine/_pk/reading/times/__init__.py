"""Sampling times and doses, as hours since the dose."""

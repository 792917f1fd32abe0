"""Schemes for studies in two stages."""

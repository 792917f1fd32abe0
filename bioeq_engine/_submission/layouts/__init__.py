"""Layouts: TOML files that say which tables and data sets an agency wants, and in what words."""

"""From TOML files to rules."""

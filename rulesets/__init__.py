"""The TOML files of the built-in rulesets."""

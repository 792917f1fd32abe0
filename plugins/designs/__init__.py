"""One plugin for each family of designs."""

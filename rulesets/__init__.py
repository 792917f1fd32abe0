"""The built-in rulesets, in a folder for each agency."""

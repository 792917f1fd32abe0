"""From a study and a ruleset to a verdict."""

"""One study under several rulesets."""

"""One plugin for each regulation: its rulesets, and the checks that are its alone."""

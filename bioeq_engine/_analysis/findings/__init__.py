"""What the core itself has to say about a study, whatever the ruleset's checks are."""

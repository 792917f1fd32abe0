"""What a ruleset and the planner's options ask of a planned study: alpha, limits, facts, size."""

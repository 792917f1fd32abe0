"""Classical, distribution-free and variance-based methods, and their rulesets."""

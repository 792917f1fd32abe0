"""Computing the probability that a rule passes a planned study."""

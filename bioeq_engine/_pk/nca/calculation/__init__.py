"""Computing the parameters of all profiles at once."""

"""A plugin for each regulation that needs code of its own, and one for all the others."""

"""The values that pass between the core and its plugins, and the protocols plugins meet."""

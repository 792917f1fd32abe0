"""Planning a study in two stages."""

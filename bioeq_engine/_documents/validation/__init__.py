"""Running reference cases, to qualify an installation."""

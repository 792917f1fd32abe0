"""Evidence other than blood levels. Each module is a plugin with one study type."""

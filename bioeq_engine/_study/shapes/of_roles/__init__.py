"""The layouts of a study type that declares its roles."""

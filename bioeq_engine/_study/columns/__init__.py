"""Finding out from its header what each column holds."""

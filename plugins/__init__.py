"""The built-in plugins. They use the same hooks and entry points as any other."""

"""The built-in plugins. They use the same hooks and entry points as any other.

All of this package is private, apart from the names in `bioeq_plugins.methods.__all__`.
"""

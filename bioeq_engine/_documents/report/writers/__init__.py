"""Writing a report's blocks as an HTML or Word file."""

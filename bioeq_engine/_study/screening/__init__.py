"""Which rows are data: what a convention says, and what an unknown column suggests."""

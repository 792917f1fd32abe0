"""One document model, shown as terminal text or as HTML in a notebook."""

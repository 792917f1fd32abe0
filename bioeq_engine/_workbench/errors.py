"""The workbench's own refusals."""

from bioeq_engine import BioeqError


class RefusedError(BioeqError):
    """A request that cannot be carried out. Nothing was changed."""

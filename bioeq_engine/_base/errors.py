"""The errors a caller can act on. Each message says where the fault is and what to do."""


class BioeqError(Exception):
    """Base of every error that the engine raises on purpose."""


class StudyError(BioeqError):
    """The study's data, or an option for reading them, cannot be used."""


class RulesetError(BioeqError):
    """A ruleset is invalid, unknown, or does not fit the study."""


class PluginError(BioeqError):
    """The installed plugins clash, or one breaks its contract."""


class EstimationError(BioeqError):
    """Raised by a component when valid data do not support it; the metric is not evaluable."""


class OutputError(BioeqError):
    """A file cannot be written where it was asked for."""


class PlanningError(BioeqError):
    """An argument for planning or simulating a study cannot be used."""

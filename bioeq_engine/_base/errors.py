"""The errors a caller can act on. Each message says where the fault is and what to do."""

import copy
from typing import Self

from .problems import Message, Place, Problem, in_python, remedies_in, worded


class BioeqError(Problem, Exception):
    """Base of every error that the engine raises on purpose.

    It has a `code`, a `place` and `remedies`. `message` is what the command prints, and `str()`
    gives the same with Python's keywords for the command's options.
    """

    code = "refused"
    _problem = ""

    def __init__(self, *args: object, code: str | None = None, place: Place | None = None) -> None:
        super().__init__(*args)
        self.message = args[0] if args and isinstance(args[0], str) else super().__str__()
        self.code = code or self.code
        self.place = place or Place()
        self.remedies = remedies_in(self.message)

    def __str__(self) -> str:
        return worded(self.message, in_python)

    @classmethod
    def at_key(cls, file: object, key: str, problem: str, code: str = "invalid-key") -> Self:
        """Make an error about a TOML file, or about one of its keys."""
        name = file if isinstance(file, Message) else str(file)
        opening = name + (f", key {key}: " if key else ": ")
        error = cls(opening + problem, code=code, place=Place(file=str(file), key=key or None))
        error._problem = problem
        return error


class StudyError(BioeqError):
    """The study's data, or an option for reading them, cannot be used."""

    code = "unusable-study"


class RulesetError(BioeqError):
    """A ruleset is invalid, unknown, or does not fit the study."""

    code = "invalid-ruleset"


class PluginError(BioeqError):
    """The installed plugins clash, or one breaks its contract."""

    code = "plugin-fault"


class EstimationError(BioeqError):
    """Raised by a component when valid data do not support it; the metric is not evaluable."""

    code = "not-estimable"


class OutputError(BioeqError):
    """A file cannot be written where it was asked for."""

    code = "cannot-write"


class PlanningError(BioeqError):
    """An argument for planning or simulating a study cannot be used."""

    code = "invalid-argument"


def message_of(error: Exception) -> str:
    """Return the message of any exception, with its remedies if it has some."""
    return error.message if isinstance(error, BioeqError) else str(error)


def without_opening(error: BioeqError) -> str:
    """Return the message without the file and the key that `at_key` put before it."""
    return error._problem or error.message  # noqa: SLF001


def extended(error: BioeqError, before: str = "", after: str = "") -> BioeqError:
    """Return the same refusal with more words around it."""
    longer = copy.copy(error)
    BioeqError.__init__(longer, before + error.message + after, code=error.code, place=error.place)
    longer._problem = ""  # noqa: SLF001
    return longer

"""The two-stage scheme and the alpha adjuster that a study file declares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._base.errors import RulesetError
from .._base.problems import Place, worded
from .._rules.model.finding import Finding
from .._rules.rulesets.catalogue import MisfitError
from .._study.file.source import StudySource
from .one_part import Request

# Each is a key of the study file and a field of the request.
_OPTIONS = ("two_stage", "adjust")


def _declared(source: StudySource) -> dict[str, Any]:
    return {key: value for key in _OPTIONS if (value := getattr(source.file, key)) is not None}


@contextmanager
def as_declared(request: Request, source: StudySource) -> Iterator[Request]:
    """Fill what the request leaves open from the study file. A fault then names the file's key."""
    taken = {key: text for key, text in _declared(source).items() if getattr(request, key) is None}
    try:
        yield request._replace(**taken)
    except RulesetError as error:
        if isinstance(error, MisfitError) or not (
            keys := [r.key for r in error.remedies if r.key in taken]
        ):
            raise
        as_keys = worded(error.message, lambda mention: f"key {mention.remedy.key}")
        place = Place(file=source.name, key=keys[0])
        raise RulesetError(f"{source.name}, {as_keys}", code="invalid-key", place=place) from None


def overrides(request: Request, source: StudySource) -> Iterator[Finding]:
    """Warn of each declared method that an option replaced."""
    for key, own in _declared(source).items():
        if (used := getattr(request, key)) != own:
            message = (
                f"The study file has {key} = {own}. An option overrides it with {used}, so this "
                "analysis is not the protocol's."
            )
            yield Finding("option-overrides", "warning", message)

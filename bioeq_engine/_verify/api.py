"""The public function `verify`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._analysis.pipeline import Request, SharedWork, run
from .._compare.record import ComparisonRecord
from .._errors import RulesetError
from .._facade import record_of
from .._registry import default_index
from .._render.data import plain
from .._rulesets.loading import RulesetLike, as_ruleset, as_rulesets
from .._rulesets.record import RulesetRecord
from .._study.options import ReadOptions
from .._study.reading import Data, read_study
from .._wording import quoted
from .audit import Audit
from .result import Verification
from .saved import analyses_in, read_saved


def verify(
    saved: str | os.PathLike[str] | Mapping[str, Any],
    data: Data,
    rulesets: RulesetLike | Iterable[RulesetLike] | None = None,
) -> Verification:
    """Repeat a saved analysis or comparison, with the options that it records.

    Parameters
    ----------
    saved
        The path of its JSON, or what its `to_dict` gave.
    data
        The study: a path or a DataFrame. No path is ever taken from `saved`.
    rulesets
        Each that is not an installed one: a path or a loaded ruleset.

    Raises
    ------
    StudyError, RulesetError
        If the analysis cannot be repeated. A disagreement is no error.
    """
    name = str(saved) if isinstance(saved, str | os.PathLike) else "the saved result"
    whole = read_saved(Path(saved)) if isinstance(saved, str | os.PathLike) else saved
    records = analyses_in(whole, name)
    chosen = _rulesets(records, as_rulesets(rulesets or ()))
    given = records[0]["provenance"]["input"]
    reading = {key: given[key] for key in ReadOptions.__annotations__ if key in given}
    study = record_of(read_study(data, **reading))
    shared, audit, analyses = SharedWork(), Audit(), []
    for record, ruleset in zip(records, chosen, strict=True):
        asked = record["provenance"]["input"]
        request = Request(asked["metrics"], asked["tests"], asked["adjust"])
        analyses.append(run(study, ruleset, request, shared))
        scope = f"{record['ruleset']['id']}, " if "analyses" in whole else ""
        audit.analysis(scope, record, analyses[-1].to_dict())
    if "disagreements" in whole:
        causes = plain(ComparisonRecord(study, tuple(analyses), ()).disagreements())
        audit.compare("disagreements", whole["disagreements"], causes)
    return audit.outcome()


def _rulesets(records: Sequence[Any], given: list[RulesetRecord]) -> list[RulesetRecord]:
    if len(records) == len(given) == 1:
        return given
    ids = [record["ruleset"]["id"] for record in records]
    for unused in (ruleset.id for ruleset in given if ruleset.id not in ids):
        raise RulesetError(f"The saved result does not use the ruleset {unused}. Leave it out.")
    return [_ruleset(record, given) for record in records]


def _ruleset(record: Any, given: list[RulesetRecord]) -> RulesetRecord:
    name, sha256 = record["ruleset"]["id"], record["provenance"]["ruleset"]["sha256"]
    candidates = [ruleset for ruleset in given if ruleset.id == name]
    # Only a name that the registry has is loaded: anything else could be a path.
    if record["ruleset"]["installed"] and name in default_index(look_again=True).names("rulesets"):
        candidates.append(as_ruleset(name))
    if not candidates:
        raise RulesetError(
            f"The saved result used the ruleset {quoted(name)}, which is not an installed one. "
            "Give its file with --ruleset PATH."
        )
    return next((each for each in candidates if each.sha256() == sha256), candidates[0])

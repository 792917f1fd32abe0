"""The public function `verify`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ..._analysis.compare.record import ComparisonRecord
from ..._analysis.opening import open_study, source_ruleset
from ..._analysis.pipeline import run
from ..._analysis.record import AnalysisRecord
from ..._analysis.steps import Request, SharedWork
from ..._base.errors import StudyError, extended
from ..._base.render.data import plain
from ..._rules.rulesets.loading import RulesetLike, as_rulesets
from ..._rules.rulesets.record import RulesetRecord
from ..._study.formats.loading import Data
from .audit import Audit
from .result import Verification
from .saved import analyses_in, not_applied, read_saved, source_as_saved
from .versions import current_result, is_from_first_release, later_blocks, rulesets_used, without


def verify(
    saved: str | os.PathLike[str] | Mapping[str, Any],
    data: Data | None = None,
    rulesets: RulesetLike | Iterable[RulesetLike] | None = None,
) -> Verification:
    """Repeat a saved analysis or comparison, with the options that it records; or a submission.

    Each ruleset is taken at the revision that made the result. If it has been revised since, what
    the current revision gives is reported apart, and is no disagreement. Nor is a doubt that the
    release which saved the result could not raise.

    Parameters
    ----------
    saved
        The path of its JSON, or what its `to_dict` gave. Or a folder that `submit` wrote: it
        needs no other argument, and each of its files is made again and compared.
    data
        The path of the study file or of the data, or a DataFrame.
        No path is ever taken from `saved`.
    rulesets
        Each that is not an installed one: a path or a loaded ruleset.

    Raises
    ------
    StudyError, RulesetError
        If the analysis cannot be repeated. A disagreement is no error.
    """
    if isinstance(saved, str | os.PathLike) and os.path.isdir(saved):  # noqa: PTH112
        if data is not None or rulesets:
            raise StudyError(f"{saved}: a submission holds its own inputs. Give it alone.")
        from .folder import verify_folder  # It imports all that writes a submission.

        return verify_folder(Path(saved), _with_analysis)
    return _with_analysis(saved, data, rulesets)[0]


def _with_analysis(
    saved: str | os.PathLike[str] | Mapping[str, Any],
    data: Data | None,
    rulesets: RulesetLike | Iterable[RulesetLike] | None,
) -> tuple[Verification, AnalysisRecord]:
    name = str(saved) if isinstance(saved, str | os.PathLike) else "the saved result"
    if data is None:
        raise StudyError(
            f"{name}: this is no folder of `bioeq submit`. Give the study file or the data of a "
            "saved result after it."
        )
    whole = read_saved(Path(saved)) if isinstance(saved, str | os.PathLike) else saved
    records = analyses_in(whole, name)
    named = as_rulesets(rulesets or ())
    try:
        return _repeated(whole, records, data, named, name)
    except StudyError as error:
        if not is_from_first_release(records[0]):
            raise
        raise extended(
            error,
            after=f" Release 0.1.0 saved {name}, and checked the data less. If this is the file "
            "that it read, do not rely on that result: correct the data, and analyse them again.",
        ) from error


def _repeated(
    whole: Any, records: list[Any], data: Data, named: list[RulesetRecord], name: str
) -> tuple[Verification, AnalysisRecord]:
    source = source_as_saved(records[0]["provenance"]["input"], data, name)
    # The rulesets that were given to `compare` may be given again, also those that did not apply.
    named = [each for each in named if each.id not in not_applied(whole, records)]
    chosen = rulesets_used(records, named, None if named else source_ruleset(source))
    study = open_study(source, chosen)
    shared, audit, analyses = SharedWork(), Audit(), []
    for record, ruleset in zip(records, chosen, strict=True):
        asked = record["provenance"]["input"]
        request = Request(asked["metrics"], asked["tests"], asked["adjust"], asked.get("two_stage"))
        run_under = partial(run, study, request=request, shared=shared)
        today = run_under(ruleset)
        analyses.append(without(today, blocks := later_blocks(record, today)))
        release = "0.1.0" if is_from_first_release(record) else "0.2.0"
        audit.notes += [f"Release {release} did not check this. {f.message}" for f in blocks]
        if current := current_result(analyses[-1], today, run_under):
            audit.current.append(current)
        scope = f"{record['ruleset']['id']}, " if "analyses" in whole else ""
        audit.analysis(scope, record, analyses[-1].to_dict())
    if "disagreements" in whole:
        causes = plain(ComparisonRecord(study, tuple(analyses), ()).disagreements())
        audit.disagreements(whole["disagreements"], causes)
    return audit.outcome(), analyses[0]

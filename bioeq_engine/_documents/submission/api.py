"""The public function `submit`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

from ..._analysis.findings.about_study_file import required_ruleset
from ..._analysis.opening import as_source, open_study, with_dosing
from ..._analysis.pipeline import run
from ..._analysis.shared_work import SharedWork
from ..._analysis.steps import Request
from ..._base.errors import OutputError, RulesetError
from ..._base.files import unwritable
from ..._rules.rulesets.loading import as_pk_ruleset, is_id
from ..._rules.rulesets.record import RulesetRecord
from ..._study.options import ReadOptions, as_list
from ..._study.whole import Study
from ..report.api import current_time
from .folder import check_folder, drafted
from .form_files import GENERAL, load_layout
from .inputs import InputCopier, named_layout
from .result import Submission
from .writing import Origin, write_submission

_Name = str | os.PathLike[str]


def submit(
    study: _Name | Study,
    output: _Name,
    ruleset: _Name | None = None,
    *,
    layout: _Name | None = None,
    metrics: str | Iterable[str] | None = None,
    tests: str | Iterable[str] | None = None,
    adjust: str | None = None,
    two_stage: str | None = None,
    tau: float | None = None,
    last_dose_at: float | None = None,
    baseline: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Submission:
    """Analyse a study, and write the folder that an agency is handed.

    Parameters
    ----------
    study
        The path of a study file or of data, or a study that `read_study` read from one.
    output
        A new or empty folder. It is written whole or not at all.
    ruleset
        An id or a path; by default, the one that the study file names.
    layout
        The id or path of the tables' layout; by default, the ruleset's, or else `general`.
    metrics, tests, adjust, two_stage, tau, last_dose_at, baseline, **reading
        As for `analyze`.

    Raises
    ------
    StudyError, RulesetError
        If the input cannot be used. A study that fails is no error.
    OutputError
        If the folder cannot be written, a transport file cannot hold a value, or the second
        computation disagrees.
    """
    target, now = check_folder(output), current_time()
    if not isinstance(ruleset, str | os.PathLike | None):
        raise RulesetError("A submission holds its ruleset's file. Give an id or a path.")
    source = as_source(study, reading)
    rules = as_pk_ruleset(required_ruleset(ruleset, source), "A submission")
    rules_file = _as_file(ruleset or source.ruleset())
    layout = layout or _layout_of(rules, rules_file)
    chosen = load_layout(layout, rules.plugins)
    request = Request(as_list(metrics), as_list(tests), adjust, two_stage)
    with drafted(target) as draft:
        inputs = InputCopier(draft, source)
        source, study_name = inputs.add_study()
        source = with_dosing(source, tau=tau, last_dose_at=last_dose_at, baseline=baseline)
        analysis = run(open_study(source, [rules]), rules, request, SharedWork())
        origin = Origin(
            study=study_name,
            ruleset=inputs.add_rules(rules_file) if rules_file else None,
            layout=inputs.add_rules(file) if (file := _as_file(layout)) else None,
            notes=inputs.notes,
        )
        try:
            return write_submission(analysis, chosen, origin, draft, now)
        except OSError as error:
            raise OutputError(
                f"{unwritable(target, error)} Nothing was written, but the study was analysed. "
                f"{analysis.verdict_in_words()}"
            ) from error


def _as_file(name: _Name | None) -> Path | None:
    return None if name is None or (isinstance(name, str) and is_id(name)) else Path(name)


def _layout_of(ruleset: RulesetRecord, file: Path | None) -> _Name:
    name = ruleset.contents.submission.layout or GENERAL
    return name if is_id(name) or file is None else named_layout(file) or name

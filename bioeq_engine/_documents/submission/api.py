"""The public function `submit`."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

from ..._analysis.findings.about_rules import required_ruleset
from ..._analysis.opening import as_source, open_study, with_dosing
from ..._analysis.pipeline import run
from ..._analysis.steps import Request, SharedWork
from ..._base.errors import OutputError, RulesetError
from ..._base.files import unwritable
from ..._base.problems import option
from ..._rules.judging.study_types import PK
from ..._rules.rulesets.loading import is_id
from ..._study.options import ReadOptions, as_list
from ..._study.whole import Study
from ..report.agencies import GENERAL
from ..report.api import current_time
from .command import command_of
from .inputs import InputCopier
from .layouts import layout_for, load_form
from .result import Submission, check_folder, drafted
from .writing import Origin, check_copies, write_submission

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
    operator: str | None = None,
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
        The id or path of the tables' layout; by default, that of the study file's `agency`, or
        else the ruleset's, or else `general`.
    operator
        The name of whoever runs this, for the manifest. Nothing checks it.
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
    rules = required_ruleset(ruleset, source)
    rules_file = _as_file(ruleset or source.ruleset())
    is_pk = rules.contents.study_type == PK
    if layout and not is_pk:
        raise RulesetError(option("layout") + " is for studies of blood levels. Leave it out.")
    layout = layout or (layout_for(source, rules, rules_file) if is_pk else GENERAL)
    chosen = load_form(layout, rules.plugins)
    request = Request(as_list(metrics), as_list(tests), adjust, two_stage)
    with drafted(target) as draft:
        inputs = InputCopier(draft, source)
        source, study_name = inputs.add_study()
        source = with_dosing(source, tau=tau, last_dose_at=last_dose_at, baseline=baseline)
        analysis = run(open_study(source, [rules]), rules, request, SharedWork())
        origin = Origin(
            study=study_name,
            ruleset=inputs.add_rules(rules_file) if rules_file else None,
            form=inputs.add_rules(file) if (file := _as_file(layout)) else None,
            notes=inputs.notes,
        )
        form = origin.form or (chosen.id if is_pk else None)
        command = command_of(study_name, source, request, origin.ruleset or rules.name, form)
        origin = origin._replace(run={"command": command, "operator": operator or None})
        try:
            check_copies(analysis, origin, draft)
            return write_submission(analysis, chosen, origin, draft, now)
        except OSError as error:
            raise OutputError(
                f"{unwritable(target, error)} Nothing was written, but the study was analysed. "
                f"{analysis.verdict_in_words()}"
            ) from error


def _as_file(name: _Name | None) -> Path | None:
    return None if name is None or (isinstance(name, str) and is_id(name)) else Path(name)

"""The public function `submit`, and finding and checking the layout that it fills in."""

import os
from collections.abc import Iterable, Iterator
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, Unpack

import attrs
import cattrs

from ..._analysis.findings.about_rules import required_ruleset
from ..._analysis.opening import as_source, open_study, with_dosing
from ..._analysis.pipeline import run
from ..._analysis.steps import Request, SharedWork
from ..._base.errors import OutputError, RulesetError
from ..._base.files import unwritable
from ..._base.problems import option
from ..._base.strict import first_fault, strict_converter
from ..._base.toml import parse_toml, read_bytes
from ..._base.wording import suggestion
from ..._rules.judging.study_types import PK
from ..._rules.model.component import Source
from ..._rules.registry import PluginIndex
from ..._rules.rulesets.file.parsing import key_error
from ..._rules.rulesets.loading import is_id
from ..._rules.rulesets.record import RulesetRecord
from ..._study.options import ReadOptions, as_list
from ..._study.whole import Study
from ..report.api import current_time
from .command import command_of
from .forms.schema import FORMAT, WORDS, Form, FormTable
from .forms.templates import check_template
from .inputs import InputCopier, named_form
from .result import Submission, check_folder, drafted
from .tables.fields import field_names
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
        The id or path of the tables' layout; by default, the ruleset's, or else `general`.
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
    if layout and rules.contents.study_type != PK:
        raise RulesetError(option("layout") + " is for studies of blood levels. Leave it out.")
    layout = layout or _form_of(rules, rules_file)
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
        form = origin.form or (chosen.id if rules.contents.study_type == PK else None)
        command = command_of(study_name, source, request, origin.ruleset or rules.name, form)
        origin = origin._replace(run={"command": command, "operator": operator or None})
        try:
            return write_submission(analysis, chosen, origin, draft, now)
        except OSError as error:
            raise OutputError(
                f"{unwritable(target, error)} Nothing was written, but the study was analysed. "
                f"{analysis.verdict_in_words()}"
            ) from error


def _as_file(name: _Name | None) -> Path | None:
    return None if name is None or (isinstance(name, str) and is_id(name)) else Path(name)


def _form_of(ruleset: RulesetRecord, file: Path | None) -> _Name:
    name = ruleset.contents.submission.layout or GENERAL
    return name if is_id(name) or file is None else named_form(file) or name


GENERAL = "general"
_LONGEST_CHAIN = 10
_OWN = Source(document="Added by the layout's author", evidence="own-choice")
# A layout's own entries are added to those of the layout that it extends.
_MERGED_TABLES = ("words", "metric_names", "terms", "page", "numbers")


def load_form(layout: str | os.PathLike[str], plugins: PluginIndex) -> Form:
    """Load an installed layout by its id, or a file by its path."""
    file = _find(layout, Path(), plugins, "")
    try:
        loaded = strict_converter().structure(_resolved(file, plugins, _LONGEST_CHAIN), Form)
    except cattrs.BaseValidationError as error:
        raise key_error(file, *first_fault(error)) from None
    _check_words(file, loaded)
    for key, template, table in _templates(loaded):
        try:
            check_template(template, field_names(table))
        except ValueError as error:
            raise key_error(file, key, str(error)) from None
    added = (attrs.evolve(each, source=each.source or _OWN) for each in loaded.more_tables)
    return attrs.evolve(loaded, tables=(*loaded.tables, *added), more_tables=())


def _find(name: str | os.PathLike[str], folder: Path, plugins: PluginIndex, by: str) -> Traversable:
    if not (isinstance(name, str) and is_id(name)):
        return folder / name
    try:
        file: Traversable = plugins.find("layouts", name)
    except LookupError as error:
        raise RulesetError(f"{by}{error} A file's name must end in .toml.") from None
    return file


def _resolved(file: Traversable, plugins: PluginIndex, links_left: int) -> dict[str, Any]:
    own = parse_toml(read_bytes(file, RulesetError), file, FORMAT, RulesetError)
    if "id" not in own:
        raise key_error(file, "id", "missing. Add it.")
    if not isinstance(name := own.get("extends"), str):
        return own
    if not links_left:
        raise key_error(file, "extends", "the chain is too long, or a circle. Shorten it.")
    found = _find(name, Path(str(file)).parent, plugins, f"{file}, key extends: ")
    parent = _resolved(found, plugins, links_left - 1)
    if "tables" in own:  # What the parent says of its tables does not hold for others.
        parent = {k: v for k, v in parent.items() if k not in ("source", "limits", "more_tables")}
    elif all(isinstance(each.get("more_tables"), list) for each in (parent, own)):
        own["more_tables"] = parent["more_tables"] + own["more_tables"]
    both = (k for k in _MERGED_TABLES if all(isinstance(e.get(k), dict) for e in (parent, own)))
    return parent | own | {key: parent[key] | own[key] for key in both}


def _check_words(file: Traversable, layout: Form) -> None:
    for word in sorted(layout.words.keys() - set(WORDS)):
        raise key_error(file, "words", f"unknown key {word!r}. {suggestion(word, WORDS)}")
    for word in (word for word in WORDS if word not in layout.words):
        raise key_error(file, f"words.{word}", f'missing. Add it, or extends = "{GENERAL}".')


def _templates(layout: Form) -> Iterator[tuple[str, str, FormTable | None]]:
    """Yield each template with its key, and the table whose rows give it further fields."""
    yield "heading", layout.heading, None
    yield "footer", layout.footer, None
    for key, word in layout.words.items():
        yield f"words.{key}", word, None
    lists = {"tables": layout.tables, "more_tables": layout.more_tables}
    numbered = ((f"{k}[{n}]", each) for k, own in lists.items() for n, each in enumerate(own, 1))
    for key, table in numbered:
        yield f"{key}.title", table.title, table
        for name, texts in (("above", table.above), ("notes", table.notes)):
            yield from ((f"{key}.{name}", text, table) for text in texts)
        yield from ((f"{key}.lines", cell, table) for line in table.lines for cell in line)
        for place, column in enumerate(table.columns, 1):
            for text in (column.heading, column.cell, *column.cell_for.values()):
                yield f"{key}.columns[{place}]", text, table

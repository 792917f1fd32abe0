"""Opening a study. Every command does it through `open_study`, and so sees the same rows."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import attrs
import numpy as np

from .._base.errors import BioeqError, RulesetError, StudyError, extended
from .._base.facade import facade_for, record_of
from .._base.problems import Remedy, offering
from .._base.wording import listing
from .._rules.judging.study_types import PK, StudyType
from .._rules.registry import default_index
from .._rules.rulesets.catalogue import find_study_type
from .._rules.rulesets.loading import RulesetLike, as_ruleset, is_id
from .._rules.rulesets.record import RulesetRecord
from .._study.editing import masked
from .._study.file.schema import ManualRange, StudyExclusion
from .._study.file.source import StudySource, open_source
from .._study.formats.loading import Data
from .._study.options import Options, ReadOptions
from .._study.record import StudyPart
from .._study.whole import Study, WholeStudy
from .steps import steps_of


def as_source(data: Data | Study, options: ReadOptions, **dosing: object) -> StudySource:
    """Return what a study is read from, without reading its tables."""
    if isinstance(data, Study) and options:
        problem = f"The study has been read. Give {listing(options)} to read_study instead."
        raise StudyError(problem, code="invalid-option")
    source = record_of(data).source if isinstance(data, Study) else open_source(data, options)
    return with_dosing(source, **dosing)


def with_dosing(source: StudySource, **dosing: object) -> StudySource:
    """Add the options that stand for keys of [dosing]. None means not given."""
    given = {key: value for key, value in dosing.items() if value is not None}
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
    return source.changed({"dosing": plain} if given else {})


def open_study(
    source: StudySource,
    rulesets: Sequence[RulesetRecord] = (),
    known: object = None,
    *,
    study_type: str | None = None,
    every_analyte: bool = True,
    profiles_only: bool = False,
) -> WholeStudy:
    """Read a study for these rulesets.

    Parameters
    ----------
    rulesets
        They give the study type. Rows that they exclude are set aside, if the study needs that.
    known
        A `Study` that was read from this source. It is used if it is what reading would give.
    every_analyte
        Whether to read all that the study file lists, even if an option names one.
    profiles_only
        Whether concentrations are enough, without a design.
    """
    read = record_of(known) if isinstance(known, Study) else None
    kind = study_type_of(source, rulesets, read.study_type.name if read else study_type)
    planned = tuple(dict.fromkeys(e for each in rulesets for e in _planned_exclusions(each)))
    names = source.file.analytes
    if names and "analyte" in source.file.reading and not every_analyte:
        names = (source.options().analyte or "",)
    is_same = read and [each.part.analyte for each in read.analytes] == list(names or [None])
    if (
        read
        and is_same
        and read.source is source
        and is_covered(set_aside_by_plan(read), *rulesets)
    ):
        return read
    return _read(attrs.evolve(source, planned=planned), kind, names, profiles_only)


def changed_study(study: WholeStudy, settings: Mapping[str, Any]) -> WholeStudy:
    """Return a study with further keys of a study file. Only as much is read again as must be."""
    steps = steps_of(study.study_type)
    maskable = () if study.study_type.tables else study.analytes  # A mask is for one table.
    analytes = tuple(filter(None, (masked(each, settings, steps.design) for each in maskable)))
    if len(analytes) < len(study.analytes):
        source = study.source.changed(settings)
        return _read(source, study.study_type, source.file.analytes, False)
    source = study.source.changed(settings) if study.file.analytes else analytes[0].source
    return attrs.evolve(study, source=source, analytes=analytes)


def without_exclusions(study: WholeStudy) -> WholeStudy:
    """Read a study again, with the values that its study file excludes."""
    source = attrs.evolve(study.source, file=attrs.evolve(study.file, exclusions=()))
    return _read(source, study.study_type, source.file.analytes, False)


def _read(
    source: StudySource, kind: StudyType, names: Sequence[str], profiles_only: bool
) -> WholeStudy:
    steps, analytes = steps_of(kind), []
    settings = steps.settings(source)
    for name in names:
        is_chosen = name == source.options().analyte
        own = source if is_chosen else source.changed({"reading": {"analyte": name}})
        part = StudyPart(scope=name, analyte=name)
        analytes.append(attrs.evolve(steps.read(own, profiles_only), part=part))
    return WholeStudy(
        source, kind, settings, tuple(analytes or [steps.read(source, profiles_only)])
    )


def study_type_of(
    source: StudySource, rulesets: Sequence[RulesetRecord], asked: str | None
) -> StudyType:
    """Return the type that all who name one agree on. It is never guessed from the columns."""
    named = {f"the ruleset {each.id}": each.contents.study_type for each in rulesets}
    others = {"the study file": source.file.study_type, "the study as it is read": asked}
    named |= {who: name for who, name in others.items() if name}
    if len(by_type := {name: who for who, name in reversed(named.items())}) > 1:
        said = listing(f"{name} for {who}" for name, who in by_type.items())
        problem = f"The study type is {said}. Name rulesets of the study's own type."
        raise RulesetError(problem + offering("study_type"), code="wrong-study-type")
    plugins = rulesets[0].plugins if rulesets else default_index()
    return find_study_type(next(iter(by_type), PK), plugins)


@contextmanager
def naming_other_types(
    source: StudySource, rulesets: Sequence[RulesetRecord], asked: str | None = None
) -> Iterator[None]:
    """Add to a refusal that there are other study types, if the data may be of one."""
    try:
        yield
    except BioeqError as error:
        if not _found_no_blood_levels(error):
            raise
        if asked or source.file.study_type or study_type_of(source, rulesets, None).name != PK:
            raise
        others = sorted({*default_index().names("study_types")} - {PK})
        hint = (
            "\nIf the data are not blood levels, name a ruleset of their study type: "
            f"{listing(others, len(others), last='or')}. `bioeq rulesets --study-type TYPE` lists "
            "them, and `compare` takes that option too."
        )
        raise extended(error, after=hint) from None


def _found_no_blood_levels(error: BioeqError) -> bool:
    """Say whether a refusal is for lack of what every study of blood levels has."""
    roles = {each.role for each in error.remedies}
    if isinstance(error, RulesetError):
        return "period" in roles or Remedy("research") in error.remedies
    if roles & {"period", "sequence"}:  # The data look like a crossover.
        return False
    return bool(roles & {"subject", "concentration"} or (roles and error.code == "missing-metric"))


def _planned_exclusions(ruleset: RulesetRecord) -> list[StudyExclusion]:
    """Return a ruleset's exclusions of whole periods, as a study file would have them."""
    whole = (each for each in ruleset.contents.exclusions if each.metric is None)
    return [StudyExclusion(subject=e.subject, period=e.period, reason=e.reason) for e in whole]


def is_covered(entries: Iterable[StudyExclusion | ManualRange], *rulesets: RulesetRecord) -> bool:
    """Say whether these rulesets exclude all the rows that the entries name."""
    planned = [own for each in rulesets for own in _planned_exclusions(each)]
    return all(any(own.covers(attrs.asdict(entry)) for own in planned) for entry in entries)


def set_aside_by_plan(study: WholeStudy) -> list[StudyExclusion | ManualRange]:
    """Return the rulesets' exclusions without which the study could not be read."""
    logs = ((each.log.edits, each.log.own_edits()) for each in study.analytes)
    return [edit.entry for edits, own in logs for edit in edits if edit not in own]


def read_study(
    data: Data,
    *,
    columns: Mapping[str, str] | None = None,
    reference: str | None = None,
    subjects_within: str | Iterable[str] = (),
    sheet: str | int | Iterable[str | int] | None = None,
    cells: str | None = None,
    header: str | Iterable[str | float] | None = None,
    analyte: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | Iterable[str] = (),
    blq: str | Iterable[str] = (),
    lloq: float | None = None,
    log_scale: str | None = None,
    time_unit: str | None = None,
    leave_out: str | Iterable[str] = (),
    study_type: str | None = None,
    confine_to: str | os.PathLike[str] | None = None,
) -> Study:
    """Read and validate a study: its metrics, or its concentrations.

    Parameters
    ----------
    data
        The path of a study file, text file, workbook or SAS data set; `-` for standard input; or
        a DataFrame. The other keywords take precedence over a study file's `[reading]`.
    columns
        Headers by role or metric, such as `{"subject": "ID", "cmax": "PK"}`.
    reference
        The reference treatment's label, if it is not `R` or `Reference`.
    subjects_within
        `sequence`, `group`, `stage` or `treatment`, if subject numbers start again in each.
    sheet
        The name of a workbook's sheet, or its number from 1; or several, read as one table.
    cells
        The range that holds the table, such as `B3:H40` or `B:H`, in a sheet or a text file.
    header
        For a table without a header, a name for each column in order; or one text with commas.
    analyte
        The one to read, if the file has several.
    encoding
        That of a text file, such as `cp1251`, if it is not recognised.
    decimal
        `point` or `comma`, if the numbers do not show it.
    missing, blq
        Further texts that mean a missing value, or one below the limit of quantification.
    lloq
        Concentrations below it are BLQ.
    log_scale
        `ln` or `log10`, if the metrics are logarithms already.
    time_unit
        `h`, `min`, `s` or `days`, for sampling times whose file names no unit.
    leave_out
        Doubts about rows, such as `hidden-rows`, to settle by leaving those rows out.
    study_type
        By default, that of the study file or its ruleset, or else `pk`.
    confine_to
        A folder. A study file may then name only files inside it.

    Raises
    ------
    StudyError
        With the row and column at fault, and what to do.
    """
    given = locals()
    options = Options(**{name: given[name] for name in ReadOptions.__annotations__})
    source = open_source(data, options.to_dict(), confine_to)
    return study_of(source, study_type, is_confined=confine_to is not None)


def study_of(
    source: StudySource, study_type: str | None = None, *, is_confined: bool = True
) -> Study:
    """Open a study under its study file's ruleset, if that can be loaded."""
    rulesets = []
    # A ruleset's own file can name further files, so it is not opened for a confined study.
    if (named := source.ruleset()) and (is_id(named) or not is_confined):
        with suppress(RulesetError):  # The analysis reports that.
            rulesets.append(as_ruleset(named))
    whole = open_study(source, rulesets, study_type=study_type, every_analyte=False)
    return facade_for(Study, whole)


def optional_ruleset(given: RulesetLike | None, source: StudySource) -> RulesetRecord | None:
    """Return the ruleset that was given, or else the one that the study file names."""
    return source_ruleset(source) if given is None else as_ruleset(given)


def source_ruleset(source: StudySource) -> RulesetRecord | None:
    if (name := source.ruleset()) is None:
        return None
    try:
        return as_ruleset(name)
    except RulesetError as error:
        raise RulesetError.at_key(source.name, "ruleset", error.message, error.code) from error

"""Checking a study file's keys, and listing what is installed for it to name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import attrs

from ..._analysis.opening import study_of
from ..._base.facade import facade_for, record_of
from ..._documents.new_study.api import example_files
from ..._planning.setup.study_setup import facts_asked_by
from ..._rules.judging.stages import TwoStageScheme
from ..._rules.model.nca_settings import Baseline, Route, Specimen
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import find_study_type, installed_rulesets, is_variant
from ..._rules.rulesets.loading import is_id, parser_for
from ..._rules.rulesets.overrides import ONE_STAGE, as_table
from ..._rules.rulesets.record import DRUGS, Ruleset
from ..._study.file.doubts import NEED_A_REASON
from ..._study.file.parsing import check_reading, structure, type_settings
from ..._study.file.schema import FORMAT
from ..._study.file.source import source_of
from ..._study.formats.loading import FileContent
from ..._study.whole import Study

__all__ = ["DOSING_CHOICES", "DRUGS", "FORMAT", "NEED_A_REASON", "example_files", "is_id"]

DOSING_CHOICES: dict[str, tuple[str, ...]] = {
    "route": get_args(Route),
    "baseline": get_args(Baseline),
    "specimen": get_args(Specimen),
}


def check_keys(keys: Mapping[str, Any], name: str) -> None:
    """Refuse keys that no study file may have. No other file is opened."""
    file = structure(keys, name)
    check_reading(file.reading, name)
    for kind in (each for each in default_index().names("study_types") if each in keys):
        type_settings({kind: keys[kind]}, find_study_type(kind, default_index()), name)
    if file.two_stage and file.two_stage != ONE_STAGE:
        parser_for(default_index()).setting(as_table(file.two_stage), TwoStageScheme, "two_stage")


def read_as_if(study_file: Path, text: str) -> Study:
    """Read the study as it would be if its file held this text."""
    return study_of(source_of(FileContent(str(study_file), text.encode())))


def rulesets() -> list[Ruleset]:
    """Return the installed rulesets, each variant after the one that it varies."""
    records = installed_rulesets(default_index()).rulesets
    ordered = sorted(records, key=lambda each: is_variant(each, records))
    return [facade_for(Ruleset, each) for each in ordered]


def facts_of(ruleset: Ruleset) -> list[str]:
    return facts_asked_by([record_of(ruleset)])


def two_stage_schemes() -> list[str]:
    return default_index().names("two_stage_schemes")


def scheme_table(value: object) -> dict[str, Any]:
    """Return a study file's `two_stage` as a table, however it is written."""
    if isinstance(value, str):
        return as_table(value)
    return dict(value) if isinstance(value, Mapping) else {}


def scheme_defaults(name: object) -> dict[str, Any]:
    """Return the settings of an installed scheme, each with its default or None."""
    if name not in two_stage_schemes():
        return {}
    fields = attrs.fields(default_index().find("two_stage_schemes", str(name)))
    plain = (str, int, float)
    return {f.alias: f.default if isinstance(f.default, plain) else None for f in fields if f.init}


def alpha_adjusters() -> list[str]:
    return [name for name in default_index().names("alpha_adjusters") if name != "fixed"]

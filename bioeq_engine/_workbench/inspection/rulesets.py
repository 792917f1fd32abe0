"""The installed rulesets as the page offers them: by agency and kind of drug, and by title."""

import re
from collections.abc import Callable, Mapping
from functools import partial

import attrs

from ..._base.facade import cached_on_owner, facade_for, record_of
from ..._base.render.blocks import Document, Table
from ..._documents.report.agencies import layout_of_agency
from ..._documents.report.presenting import title_of
from ..._rules.model.design import Design
from ..._rules.registry import PluginIndex, default_index
from ..._rules.rulesets.catalogue import (
    agencies_of,
    design_or_reason,
    installed_rulesets,
    is_variant,
)
from ..._rules.rulesets.plain_words import describe
from ..._rules.rulesets.record import DRUGS, Ruleset, RulesetRecord
from ..._study.whole import Study

DRUGS_IN_WORDS = {str(key): words for key, words in DRUGS.items()}

NOT_CURRENT = ("superseded", "research")
# Words in quotes are the user's own, and a word with a dot in it is a file's name.
_QUOTED_OR_WORD = re.compile(r"""(?<!\w)'[^']*'(?!\w)|[\w-]+(?:\.\w+)*""")


def _records(study_type: str | None) -> tuple[RulesetRecord, ...]:
    return installed_rulesets(default_index(), study_type).rulesets


def rulesets_of(study_type: str) -> list[Ruleset]:
    return [facade_for(Ruleset, each) for each in _records(study_type)]


def agencies_for(study_type: str) -> list[str]:
    records = _records(study_type)
    return agencies_of(each for each in records if each.status != "research")


def offered_rulesets(study_type: str, agency: str, drug: str) -> list[Ruleset]:
    """Return an agency's current rulesets for a kind of drug, or for any if `drug` is empty.

    They include those that it adopted, or that replaced its own. A variant comes last. Where a
    study type has no agency's rules, all its rulesets are offered.
    """
    records = _records(study_type)
    own = [each for each in records if each.agency == agency and drug in (each.drug, "")]
    successors = {each.superseded_by for each in own}
    offered = [
        each
        for each in records
        if each.status not in NOT_CURRENT
        and (
            each in own
            or each.id in successors
            or (agency in each.chain[-1].file.adopted_by and drug in (each.drug, ""))
        )
    ]
    offered = offered if agencies_for(study_type) else list(records)
    return [facade_for(Ruleset, e) for e in sorted(offered, key=lambda e: is_variant(e, offered))]


def questions_of(ruleset: Ruleset) -> dict[str, str]:
    """Return what a ruleset's criteria ask the study to declare, by name."""
    rules = (
        rule for metric in record_of(ruleset).contents.metrics for rule in metric.rules.values()
    )
    criteria = (each for rule in rules for branch in rule.branches for each in branch.criteria)
    asking = (getattr(each.rule.component, "questions", dict) for each in criteria)
    return {name: words for ask in asking for name, words in ask().items()}


def without_keys(document: Document, *records: RulesetRecord) -> Document:
    """Put words in place of each name of a question, which the user answers under Rules."""
    asked = {name for each in records for name in questions_of(facade_for(Ruleset, each))}
    if not (names := "|".join(map(re.escape, asked))):
        return document

    def worded(key: re.Match[str]) -> str:
        return f"\u201c{key[1].replace('_', ' ')}\u201d" + (" under Rules" if key[2] else "")

    return with_cells(
        document, partial(re.compile(rf"\b({names})\b( = true(?: or false)?)?").sub, worded)
    )


def has_tables(agency: str) -> bool:
    return layout_of_agency(agency, default_index()) is not None


def _design(record: RulesetRecord, study: Study | None) -> Design | str | None:
    """Return the study's design, or why the ruleset does not fit. None if it is not known."""
    if study is None or record_of(study).file.comparisons:
        return None
    return design_or_reason(record, record_of(study).analytes[0].layout)


def about_fit(ruleset: Ruleset, study: Study | None) -> str:
    """Say why a ruleset does not fit the study's design, or is not advised for it."""
    record = record_of(ruleset)
    if isinstance(design := _design(record, study), Design):
        return with_titles(" ".join(record.contents.warnings_about(design)))
    return "It does not fit this study's design." if design else ""


def rules_in_words(ruleset: Ruleset, study: Study | None) -> Document:
    """Describe a ruleset: only what holds for the study's design, if that is known."""
    record, contents = record_of(ruleset), record_of(ruleset).contents
    designs = contents.designs_in_words().replace("-", " ")
    if isinstance(design := _design(record, study), Design):
        designs = design.model.describe()
        own = (attrs.evolve(m, rules={design.name: m.rules[design.name]}) for m in contents.metrics)
        contents = attrs.evolve(contents, metrics=tuple(own), design_warnings={})
    status = f"{record.status.replace('-', ' ').capitalize()}; revision {record.revision}"
    names = {name: title_of(record.plugins, "study_checks", name) for name in contents.checks}
    names |= dict.fromkeys(contents.readings, "-")
    cited = {key.replace("_", " "): source for key, source in contents.nca_sources.items()}
    contents = attrs.evolve(contents, nca_sources=cited)
    opening = Table([("status", status), ("design", designs)])
    document: Document = [opening, *describe(contents), *record.departures_document()]
    return without_keys(titled_tables(document, names), record)


def first_that_fits(rulesets: Mapping[str, Ruleset], study: Study) -> str | None:
    """Return the name of the first of these rulesets that accepts the study's design."""
    fits = (k for k, e in rulesets.items() if isinstance(_design(record_of(e), study), Design))
    return next(fits, None)


def ruleset_titles() -> dict[str, str]:
    return _titles(default_index())


@cached_on_owner
def _titles(plugins: PluginIndex) -> dict[str, str]:
    return {each.id: each.title for each in installed_rulesets(plugins, None).rulesets}


def with_titles(text: str, *, is_about_rules: bool = False) -> str:
    """Put a title in place of each ruleset's id in the engine's words.

    An id of no agency may be an ordinary word, as `carry-over` is. It stays, unless the text
    `is_about_rules`.
    """
    titles = ruleset_titles() if is_about_rules else _agencies_titles(default_index())

    def titled(word: re.Match[str]) -> str:
        title = titles.get(word[0]) if "-" in word[0] else None
        return f"\u201c{title}\u201d" if title else word[0]

    return _QUOTED_OR_WORD.sub(titled, text)


@cached_on_owner
def _agencies_titles(plugins: PluginIndex) -> dict[str, str]:
    return {e.id: e.title for e in installed_rulesets(plugins, None).rulesets if e.agency}


def titled_tables(
    document: Document, names: Mapping[str, str], *, is_about_rules: bool = False
) -> Document:
    """Apply `with_titles` to each cell. One that is just one of the `names` gets its words."""
    return with_cells(
        document, lambda cell: names.get(cell) or with_titles(cell, is_about_rules=is_about_rules)
    )


def with_cells(document: Document, change: Callable[[str], str]) -> Document:
    return [
        attrs.evolve(b, rows=[[*map(change, row)] for row in b.rows]) if isinstance(b, Table) else b
        for b in document
    ]

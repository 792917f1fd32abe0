"""Choosing the layout of a submission, and loading and checking it."""

import os
from collections.abc import Iterator
from importlib.resources.abc import Traversable
from pathlib import Path

import attrs
import cattrs

from ..._base.errors import StudyError
from ..._base.problems import Place, offering, option
from ..._base.strict import first_fault, strict_converter
from ..._base.wording import quoted, suggestion
from ..._rules.model.component import Source
from ..._rules.registry import PluginIndex
from ..._rules.rulesets.file.parsing import key_error
from ..._rules.rulesets.loading import is_id
from ..._rules.rulesets.record import RulesetRecord
from ..._study.file.source import StudySource
from ..report.agencies import (
    GENERAL,
    find_layout,
    layout_keys,
    layout_of_agency,
    layouts_by_agency,
)
from .forms.schema import LATER_WORDS, WORDS, Form, FormTable
from .forms.templates import check_template
from .inputs import named_form
from .tables.fields import field_names

_OWN = Source(document="Added by the layout's author", evidence="own-choice")


def layout_for(source: StudySource, ruleset: RulesetRecord, file: Path | None) -> str | Path:
    """Choose the layout that the study's own ruleset names, or the agency's, or the ruleset's."""
    name, agency = ruleset.contents.submission.layout or GENERAL, source.file.agency
    if file and (own := named_form(file)):
        return name if is_id(name) else own
    if not (agency or "").strip():
        return name
    if found := layout_of_agency(agency, ruleset.plugins):
        return found
    raise StudyError(
        f"{source.name}, key agency: no layout has the tables of {quoted(agency)}. "
        f"{suggestion(agency or '', layouts_by_agency(ruleset.plugins))} For another agency, give "
        + option("layout", GENERAL)
        + "."
        + offering("agency"),
        code="unknown-agency",
        place=Place(file=source.name, key="agency"),
    )


def about_agency(agency: str | None, ruleset: RulesetRecord, form: Form | None) -> Iterator[str]:
    """Say where the rules, the tables and the agency do not belong together."""
    plugins, agency = ruleset.plugins, (agency or "").strip()
    wanted, of_rules = (layout_of_agency(each, plugins) for each in (agency, ruleset.agency))
    if agency and of_rules and wanted != of_rules:
        yield f"The submission is for {agency}, but the rules are those of {ruleset.agency}."
    if form is None:
        yield "For this type of study no agency's form is written. The report has its tables."
        return
    if not agency and not of_rules and form.agencies and form.id != GENERAL:
        yield (
            f"The study file names no agency, so the tables are those of {form.agencies[0]}. For "
            'another, write agency = "NAME" in it.'
        )
    if agency and wanted != form.id:
        yield f"The layout {form.id} is not one that is installed for {agency}."
    lacking = {name.casefold(): words for name, words in form.agency_limits.items()}
    yield from filter(None, [lacking.get((agency or ruleset.agency or "").casefold())])


def load_form(layout: str | os.PathLike[str], plugins: PluginIndex) -> Form:
    """Load an installed layout by its id, or a file by its path."""
    file = find_layout(layout, Path(), plugins)
    try:
        loaded = strict_converter().structure(layout_keys(file, plugins), Form)
    except cattrs.BaseValidationError as error:
        raise key_error(file, *first_fault(error)) from None
    loaded = attrs.evolve(loaded, words=LATER_WORDS | loaded.words)
    _check_words(file, loaded)
    for key, template, table in _templates(loaded):
        try:
            check_template(template, field_names(table))
        except ValueError as error:
            raise key_error(file, key, str(error)) from None
    added = (attrs.evolve(each, source=each.source or _OWN) for each in loaded.more_tables)
    return attrs.evolve(loaded, tables=(*loaded.tables, *added), more_tables=())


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

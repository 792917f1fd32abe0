"""Finding, reading and checking a layout."""

import os
from collections.abc import Iterator
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import attrs
import cattrs

from ..._base.errors import RulesetError
from ..._base.strict import first_fault, strict_converter
from ..._base.toml import parse_toml, read_bytes
from ..._base.wording import suggestion
from ..._rules.model.component import Source
from ..._rules.registry import PluginIndex
from ..._rules.rulesets.file.parsing import key_error
from ..._rules.rulesets.loading import is_id
from .forms.schema import FORMAT, WORDS, SubmissionLayout, TableLayout
from .forms.templates import check_template
from .tables.fields import field_names

GENERAL = "general"
_LONGEST_CHAIN = 10
_OWN = Source(document="Added by the layout's author", evidence="own-choice")
# A layout's own entries are added to those of the layout that it extends.
_MERGED_TABLES = ("words", "metric_names", "terms", "page", "numbers")


def load_layout(layout: str | os.PathLike[str], plugins: PluginIndex) -> SubmissionLayout:
    """Load an installed layout by its id, or a file by its path."""
    file = _find(layout, Path(), plugins, "")
    try:
        loaded = strict_converter().structure(
            _resolved(file, plugins, _LONGEST_CHAIN), SubmissionLayout
        )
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


def _check_words(file: Traversable, layout: SubmissionLayout) -> None:
    for word in sorted(layout.words.keys() - set(WORDS)):
        raise key_error(file, "words", f"unknown key {word!r}. {suggestion(word, WORDS)}")
    for word in (word for word in WORDS if word not in layout.words):
        raise key_error(file, f"words.{word}", f'missing. Add it, or extends = "{GENERAL}".')


def _templates(layout: SubmissionLayout) -> Iterator[tuple[str, str, TableLayout | None]]:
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

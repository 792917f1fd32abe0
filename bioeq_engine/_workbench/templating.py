"""The templates, which escape all text, and their filters."""

import hashlib
import json
from urllib.parse import urlencode

import jinja2

from .._analysis.view.cells import shorten_span
from .._analysis.view.result_view import VERDICT_WORDS
from .._base.render.blocks import Heading
from .study.edits import describe
from .study.workspace import Workspace


def environment(workspace: Workspace) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "shown": workspace.shown,
        "described": describe,
        "short_span": shorten_span,
        "json": json.dumps,
        "query": urlencode,
        "short_hash": _short_hash,
        "split_verdict": _split_verdict,
    }
    templates.tests["heading"] = _is_heading
    return templates


def _short_hash(text: str) -> str:
    """Return an element's id that stays the same when the screen is drawn again."""
    return "x" + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:10]


def _split_verdict(cell: str) -> tuple[str | None, str]:
    """Return the verdict with which a cell starts, if any, and the rest of the cell."""
    for verdict, words in VERDICT_WORDS.items():
        for spelling in (words, words.upper()):
            if cell == spelling or cell.startswith(
                tuple(spelling + end for end in (" (", ":", "."))
            ):
                return verdict, cell.removeprefix(spelling)
    return None, cell


def _is_heading(block: object) -> bool:
    return isinstance(block, Heading)

"""Refusing an edit that comes from an old page, or that would break the study."""

from collections.abc import Callable
from typing import NamedTuple

import bioeq_engine as be

from ..errors import RefusedError
from ..inspection.profiles import doubts_about_data, review_without_design
from ..inspection.settings import check_keys, read_as_if
from .binding import identity
from .fields import keys_of
from .form import Form
from .paths import check_names_only_uploads
from .workspace import Workspace


class TextEdit(NamedTuple):
    """The new text of the study file.

    If it is `tried`, it must leave the study readable. If it `overwrites` a value, the page must
    have shown the file as it is.
    """

    text: str
    words: str
    tried: bool = False
    overwrites: bool = False


def check_data(workspace: Workspace, form: Form) -> None:
    """Refuse a form that was filled in for other data than the study now has."""
    if form["data"] != identity(workspace.data()):
        raise RefusedError(
            "The study's data were changed meanwhile, so this was not done. Look at them, and "
            "start this edit again.",
            code="other-data",
        )


def check_version(workspace: Workspace, form: Form) -> None:
    if form["version"] != workspace.version():
        is_text = form["action"] == "text"
        raise RefusedError(
            "The study was changed in another tab or program, so this was not done. "
            f"{'Copy your text and reload the page' if is_text else 'Look at it'}, then try again.",
            code="stale-page",
        )


def check_edit(workspace: Workspace, edit: TextEdit) -> None:
    """Refuse an edit that breaks the study. One that is broken already may be mended in steps."""
    keys, name = keys_of(edit.text), workspace.file().name
    if workspace.is_confined:
        check_names_only_uploads(keys, name)

    def read(text: str) -> None:
        path = workspace.checked_file(keys_of(text))
        try:
            doubts_about_data(read_as_if(path, text))
        except be.StudyError:
            if review_without_design(path, text, is_confined=workspace.is_confined) is None:
                raise

    tests: list[Callable[[str], object]] = [lambda text: check_keys(keys_of(text), name)]
    if edit.tried:
        tests.append(read)
    for test in tests:
        if (fault := _fault(test, edit.text)) and not _fault(test, workspace.text()):
            raise fault


def _fault(test: Callable[[str], object], text: str) -> be.BioeqError | None:
    try:
        test(text)
    except be.BioeqError as error:
        return error
    return None

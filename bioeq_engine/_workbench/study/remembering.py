"""What Profiles and Plan remember. None of it bears on a result, so it is not in the history."""

from contextlib import suppress

from . import saving
from .form import Done, Form
from .library import Library
from .workspace import Workspace

_PLAN_OF_NO_STUDY = ".plan"


def reviewed(workspace: Workspace) -> set[str]:
    """Return the fingerprints of the profiles that were reviewed."""
    marks = workspace.notes().get("reviewed")
    return set(map(str, marks)) if isinstance(marks, list) else set()


def mark_reviewed(library: Library, workspace: Workspace, form: Form) -> Done:
    """Mark a profile as it was shown, or take the mark off. `then` is the profile to show next."""
    marks = reviewed(workspace) - {form["profile"]}
    is_reviewed = bool(form["reviewed"])
    workspace.remember(reviewed=sorted(marks | {form["profile"]} if is_reviewed else marks))
    go = library.address(workspace, f"profiles?{form['then']}") if form["then"] else None
    return Done("" if is_reviewed else "No longer marked as reviewed.", go)


def last_plan(library: Library, workspace: Workspace) -> str:
    """Return the inputs of Plan as a query: a study's own, or those of the plan beside none."""
    if workspace.path is not None:
        return str(workspace.notes().get("plan", ""))
    with suppress(OSError):
        return (library.root / _PLAN_OF_NO_STUDY).read_text("utf-8", "replace")
    return ""


def keep_plan(library: Library, workspace: Workspace, form: Form) -> Done:
    if workspace.path is None:
        saving.write_private(library.root / _PLAN_OF_NO_STUDY, form["inputs"].encode())
    else:
        workspace.remember(plan=form["inputs"])
    return Done("")

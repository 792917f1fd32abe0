"""What the page can do with whole studies and their files. Other edits are in `edits`."""

from collections.abc import Callable
from pathlib import Path

from ..errors import RefusedError
from ..inspection.study_types import PK, study_types
from . import arrivals, edits, remembering, uploads
from .checking import check_data
from .form import Done, Form
from .library import Library
from .paths import is_toml
from .workspace import Workspace


def apply(library: Library, workspace: Workspace, form: Form) -> Done:
    """Carry out what a form asks, and say what was done."""
    if action := _ACTIONS.get(form["action"]):
        return action(library, workspace, form)
    return Done(edits.apply(workspace, form))


def _files(library: Library, workspace: Workspace, form: Form) -> Done:
    """Take the files that were received. They are kept only while the page asks how."""
    tickets, done = form.values.get("ticket", ()), None
    try:
        done = _take(library, workspace, uploads.waiting(library.scratch, tickets), form)
        return done
    except RefusedError as error:
        done = Done("", ask="arrival") if error.code == "no-reason" else None
        raise
    finally:
        if not (done and done.ask):
            uploads.discard(library.scratch, tickets)


def _take(library: Library, workspace: Workspace, files: list[Path], form: Form) -> Done:
    how = form["how"]
    if workspace.path is None or how == "start" or arrivals.is_whole_study(files):
        kind = form["study_type"] or PK
        new = arrivals.start(library, files, {} if kind == PK else {"study_type": kind})
        return Done(f"Started the study {new.name}.", library.address(new))
    data, present = library.address(workspace), workspace.neighbours()
    awaited = {each.base_name for each in workspace.not_uploaded(workspace.keys())} - {*present}
    is_plain = all(f.name in awaited or (is_toml(f.name) and f.name not in present) for f in files)
    if how == "add" or (not how and (is_plain or not workspace.keys().get("data"))):
        return Done(f"{arrivals.add(workspace, files, form['reason'].strip())}.", data)
    if how not in ("replace", "correct"):
        return Done("", ask="arrival")
    check_data(workspace, form)
    why = form.reason()["reason"] if how == "correct" else form["reason"].strip()
    return Done(f"{arrivals.replace(workspace, files, why, keeps_edits=how == 'correct')}.", data)


def _discard(library: Library, _: Workspace, form: Form) -> Done:
    uploads.discard(library.scratch, form.values.get("ticket", ()))
    return Done("The files were not added.")


def _example(library: Library, _: Workspace, form: Form) -> Done:
    if not (kind := study_types().get(form["study_type"] or PK)):
        raise RefusedError("That study type is not installed. Reload the page.")
    if not kind.has_example:
        raise RefusedError("This study type has no example. Start with your own files.")
    new = arrivals.start_example(library, kind.declared.name, f"{kind.title}, an example")
    return Done("The example is open. Its data are simulated.", library.address(new))


def _copy(library: Library, _: Workspace, form: Form) -> Done:
    return Done(f"Made {library.copy(library.find(form['study'])).name}.")


def _rename(library: Library, _: Workspace, form: Form) -> Done:
    library.rename(workspace := library.find(form["study"]), form["name"].strip())
    return Done(f"The study is now called {workspace.name}.")


def _delete(library: Library, _: Workspace, form: Form) -> Done:
    name = (workspace := library.find(form["study"])).name
    library.delete(workspace)
    return Done(f"Deleted {name}.")


_ACTIONS: dict[str, Callable[[Library, Workspace, Form], Done]] = {
    "files": _files,
    "discard": _discard,
    "example": _example,
    "copy": _copy,
    "rename": _rename,
    "delete": _delete,
    "review": remembering.mark_reviewed,
    "plan": remembering.keep_plan,
}

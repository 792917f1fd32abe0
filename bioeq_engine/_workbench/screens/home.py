"""The home screen: the list of studies, and starting one."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from ..inspection.study_types import study_types
from ..study.library import changed_at
from ..study.workspace import Workspace
from .opened import Opened


class Row(NamedTuple):
    workspace: Workspace
    key: str
    about: str
    kind: str
    changed: str


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    library, kinds = opened.library, study_types()

    def row(workspace: Workspace) -> Row:
        own = Opened(library, workspace)
        about = own.keys.get("title") or ", ".join(str(f.get("file")) for f in own.data_entries)
        kind = kinds[own.study_type].title if own.study_type in kinds else own.study_type
        changed = datetime.fromtimestamp(changed_at(workspace)).astimezone()
        return Row(workspace, library.key_of(workspace), about, kind, f"{changed:%Y-%m-%d %H:%M}")

    return {"rows": list(map(row, library.studies())), "kinds": kinds}

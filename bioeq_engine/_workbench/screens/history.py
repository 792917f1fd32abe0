"""The History screen: what changed, when and why."""

from collections.abc import Mapping
from typing import Any

from ..._base.history import HEADER
from ..._base.render.blocks import Table
from .opened import Opened


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    return {"changes": Table([c.cells() for c in reversed(opened.workspace.history())], HEADER)}

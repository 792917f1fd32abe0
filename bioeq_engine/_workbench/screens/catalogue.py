"""The screens, in the order of the bar at the top.

To add one, list it here and write `templates/NAME.jinja`, which extends `base.jinja`.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from starlette.datastructures import QueryParams

from . import (
    data,
    export,
    fit_preview,
    history,
    home,
    nca,
    plan,
    plan_panels,
    profiles,
    result,
    rules,
    screening,
)
from .opened import Opened


class Screen(NamedTuple):
    """A screen. `values` returns what its template shows.

    Attributes
    ----------
    label
        Its name in the bar. A screen without one is a part of that which it is `under`.
    needs
        `profiles` is a study of blood levels. A screen that needs `nothing` has no Undo.
    judges
        Whether it waits while the study has edits that were made on other data.
    """

    values: Callable[[Opened, QueryParams], Mapping[str, Any]]
    label: str = ""
    needs: Literal["nothing", "study", "profiles"] = "study"
    under: str = ""
    judges: bool = False


SCREENS = {
    "home": Screen(home.screen, needs="nothing"),
    "data": Screen(data.screen, "Data"),
    "rows": Screen(data.rows, under="data"),
    "rules": Screen(rules.screen, "Rules"),
    "profiles": Screen(profiles.screen, "Profiles", "profiles"),
    "fit-preview": Screen(fit_preview.screen, needs="profiles"),
    "nca": Screen(nca.screen, "NCA", "profiles"),
    "screening": Screen(screening.screen, "Screening", "profiles"),
    "result": Screen(result.screen, "Result", judges=True),
    "regulators": Screen(result.regulators, under="result", judges=True),
    "export": Screen(export.screen, "Export", judges=True),
    "history": Screen(history.screen, "History"),
    "plan": Screen(plan.screen, "Plan", "nothing"),
    "plan-panel": Screen(plan_panels.panel, needs="nothing"),
}


def in_bar(opened: Opened) -> dict[str, str]:
    """Return the label of each screen that this study has, by its name."""
    has = {"nothing": True, "study": opened.exists}
    has["profiles"] = opened.exists and opened.is_of_blood_levels
    return {name: each.label for name, each in SCREENS.items() if each.label and has[each.needs]}

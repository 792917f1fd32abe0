"""What an edit of a profile would do to its terminal fit. Nothing is saved."""

from typing import Any

from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..charts import profile as chart
from ..errors import RefusedError
from ..inspection.profiles import Review, review
from ..study.edits import drafted
from ..study.form import Form
from .concentrations import study_of
from .controls import advice
from .opened import Opened
from .profiles import figures, names_of_fit, other_periods, position_of, samples_of, warnings_about


def screen(opened: Opened, query: QueryParams) -> dict[str, Any]:
    """`query` has the fields of the edit's form, and what the Profiles screen shows."""
    form = Form({name: [value] for name, value in query.items()} | {"reason": ["Preview"]})
    try:
        if form["action"] not in ("range", "exclude"):
            raise RefusedError("This edit has no preview.")
        now, index = _profile(study_of(opened), query)
        then, same = _profile(study_of(opened, drafted(opened.text, form)), query)
    except be.BioeqError as error:
        return {"refusal": advice(error.message, opened).message}
    others, samples = other_periods(now, index, query), samples_of(then, same)
    shown = chart.plot(samples_of(now, index), chart.LARGE, is_log=True, others=others, query=query)
    names = names_of_fit(now)
    return {
        "refusal": None,
        "line": shown.frame.line(shown.window.cut(chart.terminal_line(samples), is_log=True)),
        "figures": list(
            zip(figures(now, names, [index]), figures(then, names, [same]), strict=True)
        ),
        "warnings": warnings_about(opened, then, same),
    }


def _profile(study: be.Study, query: QueryParams) -> tuple[Review, int]:
    found = review(study, query.get("analyte"))
    if found is None or (index := position_of(found, query)) is None:
        raise RefusedError("The study has no such profile. Reload the page.")
    return found, index

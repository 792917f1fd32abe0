"""How each profile was dosed and sampled: what the settings declare, and what the file says."""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.problems import dosing_key, offering
from ..._base.wording import listing, quoted
from ..._rules.model.finding import Doubt
from ..._rules.model.nca_settings import NcaSettings
from ..._study.columns.roles import further_column, holds_urine
from ..._study.columns.vocabulary import simplified
from ..._study.samples import Samples
from .calculation.points import Ragged

_INTRAVENOUS = re.compile(r"\bi\.?v\b|intraven|endoven|внутривен|\bв/в\b|静脉|静脈|静注")
_BOLUS = re.compile(r"bol(us|o)|push|болюс|струин|推注")
_INFUSION = re.compile(r"infus|\binf\b|perfus|drip|инфуз|капельн|滴")
_OTHER_INJECTION = re.compile(r"subcut|intramusc|\b(s\.?c|i\.?m)\b")
# Intravenous, but the file does not say how.
_UNSPECIFIED = "iv"


def since_last_dose(samples: Samples, settings: NcaSettings) -> Samples:
    """Count the times from the last dose, if the file counts them from the first."""
    if not (last := settings.last_dose_at):
        return samples
    if not (samples.time > last).any():
        raise samples.labels.table.error(
            "against-dosing",
            dosing_key("last_dose_at")
            + f" is {last:g} h, and no sample is later. If the times count from the last "
            "dose already, leave it out.",
        )
    # Rounded, so that 120.1 h becomes exactly the time that 0.1 h is.
    time, nominal = (np.round(each - last, 9) for each in (samples.time, samples.nominal))
    return attrs.evolve(samples, time=time, nominal=nominal)


def usual_end(samples: Samples) -> float:
    """Return the time to which sampling usually goes on, for the treatment sampled longest."""
    ragged, labels = Ragged(samples.profile, samples.count), samples.labels
    listed = np.nan_to_num(ragged.largest(samples.planned, ~np.isnan(samples.planned)))
    given = np.array(labels.cells("treatment") if "treatment" in labels.roles else [""])
    ends = (np.sort(listed[np.broadcast_to(given == each, listed.shape)]) for each in set(given))
    return float(max(own[len(own) // 2] for own in ends))


def read_routes(samples: Samples, settings: NcaSettings) -> tuple[NDArray[np.str_], list[Doubt]]:
    """Return each profile's route. A route column may tell the products apart."""
    source = samples.source
    if (column := further_column(source, "route")) is None:
        return np.full(samples.count, settings.route or "extravascular"), []
    cells = np.array(source.table.fields[column].cells)[samples.row]
    first = Ragged(samples.profile, samples.count).first(cells != "")
    texts = np.where(first >= 0, cells[first], "").tolist()
    meanings = {text: _route_in(text) for text in dict.fromkeys(texts)}
    routes = np.array([meanings[text] for text in texts], dtype="U13")
    if declared := settings.route:
        open_to = ("", _UNSPECIFIED) if declared != "extravascular" else ("",)
        routes[np.isin(routes, open_to)] = declared
        if declared not in routes:
            raise source.table.error(
                "against-dosing",
                f"it holds {listing(map(quoted, meanings))}, but the route is given as {declared}. "
                "Correct one of them." + offering("dosing.route"),
                column=column,
            )
    doubts = [_unspecified_route()] if _UNSPECIFIED in routes else []
    routes[routes == _UNSPECIFIED] = "iv-infusion"
    routes[routes == ""] = "extravascular"
    return routes, doubts


def _route_in(cell: str) -> str:
    text = simplified(cell).replace("_", " ")
    if not any(map(str.isalpha, text)):
        return ""
    if _OTHER_INJECTION.search(text):
        return "extravascular"
    if _BOLUS.search(text):
        return "iv-bolus"
    if _INFUSION.search(text):
        return "iv-infusion"
    return _UNSPECIFIED if _INTRAVENOUS.search(text) else "extravascular"


def _unspecified_route() -> Doubt:
    return Doubt(
        "route",
        "The dose was intravenous, but the file does not say whether as a bolus or an "
        "infusion. The curves start at the pre-dose level, as after an infusion. Say which "
        "with " + dosing_key("route") + ".",
        "as a bolus",
        {"dosing": {"route": "iv-bolus"}},
    )


def is_urine(samples: Samples, settings: NcaSettings) -> bool:
    """Say whether the samples are urine: as declared, or by the file's own words."""
    if settings.specimen:
        return settings.specimen == "urine"
    return holds_urine(samples.source)

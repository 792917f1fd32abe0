"""How each profile was dosed and sampled, and the collections of urine."""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.problems import dosing_key, offering
from ..._base.wording import listing, quoted
from ..._rules.model.dataset import Mask
from ..._rules.model.finding import Doubt
from ..._rules.model.nca_settings import NcaSettings, first_dose_time
from ..._study.columns.headers import same_unit
from ..._study.columns.roles import further_column, holds_urine
from ..._study.columns.vocabulary import simplified
from ..._study.samples import Samples
from ..._study.values.cells import read_values, refuse_any
from ...numerics import FloatArray
from ..reading.times.time_units import units_of_time
from .calculation.parameters import NEARLY, Derived
from .calculation.points import Ragged, before_first_dose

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


def check_baseline(samples: Samples, settings: NcaSettings) -> None:
    """Refuse a baseline at steady state, unless there are samples from before the first dose."""
    if not settings.tau or settings.baseline == "none":
        return
    if not (first_dose_time(settings) < 0 and before_first_dose(samples, settings).any()):
        raise samples.labels.table.error(
            "against-dosing",
            "at steady state a trough is no baseline, and no sample is known to be from before the "
            "first dose. If the times count from the first dose, set "
            + dosing_key("last_dose_at")
            + ". If they count from the last, set "
            + dosing_key("first_dose_at")
            + ", such as -120.",
        )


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


INCOMPLETE = "a collection of urine lacks its concentration or its volume, or is absent"
# Collections follow each other if one starts within so many hours of the other's end.
_LONGEST_GAP = 0.25


@attrs.frozen(eq=False)
class Collections:
    """Collections of urine.

    `rates` are samples of the amount per hour, each at the midpoint of its collection.
    `hours` is each collection's length. `incomplete` and `drug_before_dose` are by profile.
    """

    rates: Samples
    hours: FloatArray
    amount_unit: str | None
    volume_unit: str | None
    incomplete: Mask
    drug_before_dose: Mask


def read_collections(samples: Samples, settings: NcaSettings) -> Collections:
    """Read each sample as the urine collected up to its time, since the sample before it."""
    volume, volume_unit = read_volumes(samples)
    ragged, after_dose = Ragged(samples.profile, samples.count), samples.planned > 0
    start, nominal_start = (
        _starts(end, ragged, after_dose) for end in (samples.time, samples.nominal)
    )
    stated = stated_starts(samples) - (settings.last_dose_at or 0)
    # A collection before the dose has no row before it to say when it started.
    start = np.where(np.isnan(start) & (stated < samples.time), stated, start)
    hours = samples.time - start
    blq = (samples.blq | (volume == 0)) & ~np.isnan(samples.time)
    amount_unit = _amount_unit(samples.unit, volume_unit)
    rates = attrs.evolve(
        samples,
        time=np.where(np.isnan(start), samples.time, (start + samples.time) / 2),
        nominal=np.where(
            np.isnan(nominal_start), samples.nominal, (nominal_start + samples.nominal) / 2
        ),
        value=np.where(blq, np.nan, samples.value * volume / hours),
        blq=blq,
        lloq=samples.lloq * volume / hours,
        unit=amount_unit and f"{amount_unit}/h",
    )
    counted = after_dose & (NEARLY * samples.planned <= (settings.tau or np.inf))
    known = ragged.tally(counted & (blq | ~np.isnan(rates.value)))
    planned = np.maximum(ragged.tally(counted), np.median(ragged.tally(counted)))
    lost = ragged.tally(counted & (np.abs(stated - start) > _LONGEST_GAP)) > 0
    lost |= _ends_early(samples, ragged.largest(samples.planned, counted), settings.tau)
    unplaced = ragged.tally(~after_dose & (samples.value > 0) & np.isnan(start)) > 0
    return Collections(rates, hours, amount_unit, volume_unit, (known < planned) | lost, unplaced)


def _ends_early(samples: Samples, last_end: FloatArray, tau: float | None) -> Mask:
    """Mark the profiles whose last collection ends before tau, or before the usual end."""
    reaches = last_end >= NEARLY * (tau or usual_end(samples))
    if tau and not reaches.any():
        raise samples.labels.table.error(
            "against-dosing",
            dosing_key("tau")
            + f" is {tau:g} h, and no collection of urine ends then, so the amount excreted in a "
            "dosing interval is not known. Check tau and the times.",
        )
    return np.asarray(~reaches)


def _starts(end: FloatArray, ragged: Ragged, after_dose: Mask) -> FloatArray:
    """Return the end of the collection before. The first after the dose starts with the dose."""
    start = np.where(np.diff(ragged.owner, prepend=-1) == 0, np.roll(end, 1), np.nan)
    first = ragged.first(after_dose)
    start[first[first >= 0]] = 0
    return start


def stated_starts(samples: Samples) -> FloatArray:
    """Return each collection's start in hours, where the file has it."""
    source = samples.source
    if (column := further_column(source, "start")) is None:
        return np.full(len(samples.time), np.nan)
    units = units_of_time(source, source.present("time", "nominal_time")[0])
    return read_values(source.table, column)[samples.row] * next(iter(units.values()), 1)


def read_volumes(samples: Samples) -> tuple[FloatArray, str | None]:
    """Return each collection's volume, and their unit."""
    source = samples.source
    if (column := further_column(source, "volume")) is None:
        raise source.table.error(
            "missing-column",
            "the samples are urine, and there is no column of volumes among "
            f"{source.headers()}. The amount excreted needs them: add one headed Volume.",
        )
    volumes = read_values(source.table, column)
    refuse_any(source.table, column, volumes < 0, "is negative. Give the volume collected.")
    return volumes[samples.row], source.unit(column)


def _amount_unit(concentration: str | None, volume: str | None) -> str | None:
    if not (concentration and volume):
        return None
    amount, _, per = concentration.partition("/")
    return amount if per and same_unit(per, volume) else f"{volume}*{concentration}"


def with_excretion(derived: Derived, collections: Collections) -> Derived:
    """Add the amount excreted and the largest rate to the parameters of the rates' curve."""
    points, tau = derived.curves.points, derived.ends.get("AUCtau")
    counted = points.within(tau) & (points.time > 0)
    amounts = np.where(counted, points.value * collections.hours[points.sample], 0)
    usable = derived.evaluable & ~collections.incomplete
    added = {"Ae": points.ragged.total(amounts), "Rmax": derived.values["Cmax"]}
    reasons = np.where(derived.evaluable, INCOMPLETE, derived.reasons["Cmax"])
    return attrs.evolve(
        derived,
        values={name: np.where(usable, v, np.nan) for name, v in added.items()} | derived.values,
        reasons=derived.reasons | dict.fromkeys(added, reasons),
    )

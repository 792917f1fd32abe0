"""Which study this is, what it takes to repeat its analysis, and the place to sign."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...._analysis.record import AnalysisRecord
from ...._analysis.view.cells import ABSENT, share, significant
from ...._analysis.view.tables import file_checksums, software
from ...._base.render.blocks import Section, Table
from ...._base.toml import data_file
from ...._base.wording import listing
from ...._study.whole import WholeStudy
from ..blocks import BLANK, PRODUCT_FACTS, Blocks, Facts, ReportBlock, texts_of
from ..data import ReportData

_ALWAYS = {
    "id": "Study code",
    "title": "Title",
    "sponsor": "Sponsor",
    "sites": "Sites",
    "protocol_reference": "Protocol",
    "investigators": "Investigators",
}
_ALWAYS_OF_BLOOD_LEVELS = {
    "clinical_dates": "Clinical phase",
    "analytical_dates": "Bioanalysis",
    "sample_size_reason": "Reason for the sample size",
    "assay_lloq": "LLOQ",
}
_IF_GIVEN = {
    "drug": "Drug",
    "dose": "Dose",
    "meal": "Meal",
    "objective": "Objective",
    "demographics": "Subjects",
}
_ON_THE_COVER = ("id", "title", "sponsor", "sites", "protocol_reference")
_ABBREVIATIONS = data_file(__package__, "abbreviations")
_ALWAYS_OF_PRODUCTS = ("name", "batch")
_INPUTS = "Input, rules and software"
_ROLES = ("Statistician", "Reviewed by", "Approved by")


def cover(facts: Facts) -> Table:
    rows = [(_ALWAYS[key], facts.study(key)) for key in _ON_THE_COVER]
    rows += [("For", facts.file.agency)] if facts.file.agency else []
    rows += [("Version", facts.study("report_version")), ("Status", facts.file.status.title())]
    return Table(rows)


def abbreviations(blocks: Iterable[ReportBlock]) -> Blocks:
    """List the abbreviations that these blocks use."""
    words = {word for text in texts_of(blocks) for word in re.findall(r"\w[\w-]*", text)}
    yield Section("Abbreviations")
    yield Table([(short, long) for short, long in _ABBREVIATIONS.items() if short in words])


def identity(parts: Sequence[ReportData]) -> Blocks:
    """Yield the study's facts. Only a submission has blanks for those that are missing."""
    facts = parts[0].facts
    needed = _ALWAYS | (_ALWAYS_OF_BLOOD_LEVELS if parts[0].is_pk else {})
    found = {"assay_lloq": _limits_of_quantification(parts)}
    rows = [
        (label, facts.study(key) if getattr(facts.file, key) or not found.get(key) else found[key])
        for key, label in (_ALWAYS | _IF_GIVEN | _ALWAYS_OF_BLOOD_LEVELS).items()
        if getattr(facts.file, key) or (facts.complete and key in needed)
    ]
    products = _products(parts)
    if rows or products.rows:
        yield Section("The study and its products")
        yield Table(rows)
        yield products


def _limits_of_quantification(parts: Sequence[ReportData]) -> str:
    """Return each analyte's LLOQ as the data give it; nothing unless they give all."""
    found: dict[str, None] = {}
    for part in parts:
        samples = part.analysis.as_read.samples
        if not (samples and (limits := np.unique(samples.lloq[samples.lloq > 0]).tolist())):
            return ""
        values = " to ".join(dict.fromkeys(significant(limits[end], 6) for end in (0, -1)))
        found[" ".join(filter(None, [part.study.part.analyte, values, samples.unit]))] = None
    return "; ".join(found)


def _products(parts: Sequence[ReportData]) -> Table:
    facts, references = parts[0].facts, {part.study.reference for part in parts}
    treatments = list(dict.fromkeys(label for part in parts for label in part.treatments if label))
    given = [facts.file.products[label] for label in treatments if label in facts.file.products]

    def cell(label: str, key: str) -> str:
        # Only the reference is bought, so a test product need not have a country of purchase.
        is_needless = key == "country" and label not in references
        if is_needless and not facts.product_of(label).country:
            return ABSENT
        return facts.product(label, key)

    rows = [
        (key.replace("_", " ").capitalize(), *(cell(label, key) for label in treatments))
        for key in PRODUCT_FACTS
        if any(getattr(p, key) for p in given) or (facts.complete and key in _ALWAYS_OF_PRODUCTS)
    ]
    if any(each.potency for each in given):
        potencies = map(facts.potency, treatments)
        rows.append(("Potency", *(p if isinstance(p, str) else share(p, 1) for p in potencies)))
    return Table(rows, ("Treatment", *treatments), caption="Products")


def signatures() -> Blocks:
    yield Section("Signatures")
    rows = [(role, BLANK * 2, BLANK * 2, BLANK) for role in _ROLES]
    yield Table(rows, ("Role", "Name", "Signature", "Date"), tall=True)


def origin(analysis: AnalysisRecord) -> Blocks:
    """Name the files, the rules and the software, for a reader who wants to repeat the result."""
    given = analysis.study.provenance()
    rows = file_checksums(given) or [(f"SHA-256 of {given['name']}", given["sha256"])]
    rows += [("SHA-256 of the rules", analysis.ruleset.sha256())]
    yield Section("Provenance")
    yield Table([*rows, ("Software", software(analysis.provenance()))], caption=_INPUTS)


def inputs(study: WholeStudy, analyses: Sequence[AnalysisRecord]) -> Blocks:
    given = study.provenance()
    rows = [("Input", given["name"]), ("SHA-256 of the input", given["sha256"])]
    rows += file_checksums(given)
    rows += [(f"SHA-256 of {a.ruleset.id}", a.ruleset.sha256()) for a in analyses]
    rows += [("Software", software(analysis.provenance())) for analysis in analyses[:1]]
    yield Table(rows, caption=_INPUTS)
    yield from how_read(study)


def how_read(study: WholeStudy) -> Blocks:
    given, reading = study.provenance(), study.log.to_dict()
    settings = given.pop("settings", {})
    given = {k: v for k, v in given.items() if k not in ("name", "sha256", "study_file", "files")}
    given |= {key: value for key, value in settings.items() if key != "reading"}
    how = {key: reading[key] for key in ("format", "sheet", "encoding", "delimiter", "decimal")}
    yield Table([("Read as", _settings(how)), ("Options", _settings(given))])
    columns = [
        (
            each["header"] or "",
            (each["metric"] or (each["role"] or "").replace("_", " ")),
            each["unit"] or "",
            each["how"],
        )
        for each in reading["columns"]
    ]
    header = ("Column", "Read as", "Unit", "How")
    yield Table(columns, header, caption="The columns of the input").without_empty_columns()


def _settings(values: dict[str, object]) -> str:
    def shown(value: object) -> str:
        if isinstance(value, dict):
            return listing((f"{key}={item}" for key, item in value.items()), len(value))
        if isinstance(value, list):
            return listing(value, len(value))
        return repr(value) if isinstance(value, str) and not value[0].isalnum() else str(value)

    return "; ".join(f"{k.replace('_', ' ')} {shown(v)}" for k, v in values.items() if v)

"""Which study this is, what it takes to repeat its analysis, and the place to sign."""

from collections.abc import Sequence

from ...._analysis.record import AnalysisRecord
from ...._analysis.view.cells import ABSENT, share
from ...._analysis.view.tables import file_checksums, software
from ...._base.render.blocks import Paragraph, Section, Table
from ...._base.wording import listing
from ...._study.whole import WholeStudy
from ..blocks import BLANK, PRODUCT_FACTS, Blocks
from ..data import ReportData

_ALWAYS = {"id": "Study code", "title": "Title", "sponsor": "Sponsor", "sites": "Sites"}
_IF_GIVEN = {
    "drug": "Drug",
    "dose": "Dose",
    "meal": "Meal",
    "objective": "Objective",
    "demographics": "Subjects",
}
_ALWAYS_OF_PRODUCTS = ("name", "batch")
_ROLES = ("Statistician", "Reviewed by", "Approved by")


def identity(parts: Sequence[ReportData]) -> Blocks:
    """Yield the study's facts. Only a submission has blanks for those that are missing."""
    facts = parts[0].facts
    rows = [
        (label, facts.study(key))
        for key, label in (_ALWAYS | _IF_GIVEN).items()
        if getattr(facts.file, key) or (facts.complete and key in _ALWAYS)
    ]
    products = _products(parts)
    if rows or products.rows:
        yield Section("The study and its products")
        yield Table(rows)
        yield products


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


def origin(study: WholeStudy, analyses: Sequence[AnalysisRecord]) -> Blocks:
    yield Section("Provenance")
    yield Paragraph(
        "To check these results later, save them with --format json. The command "
        "\u201cbioeq verify SAVED.json FILE\u201d then repeats the analysis and compares the "
        "checksums and the numbers."
    )
    yield from inputs(study, analyses)


def inputs(study: WholeStudy, analyses: Sequence[AnalysisRecord]) -> Blocks:
    given, reading = study.provenance(), study.log.to_dict()
    rows = [("Input", given.pop("name")), ("SHA-256 of the input", given.pop("sha256"))]
    rows += file_checksums(given)
    settings = given.pop("settings", {})
    given = {key: value for key, value in given.items() if key not in ("study_file", "files")}
    given |= {key: value for key, value in settings.items() if key != "reading"}
    how = {key: reading[key] for key in ("format", "sheet", "encoding", "delimiter", "decimal")}
    rows += [("Read as", _settings(how)), ("Options", _settings(given))]
    rows += [(f"SHA-256 of {a.ruleset.id}", a.ruleset.sha256()) for a in analyses]
    rows += [("Software", software(analysis.provenance())) for analysis in analyses[:1]]
    yield Table(rows, caption="Input, rules and software")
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

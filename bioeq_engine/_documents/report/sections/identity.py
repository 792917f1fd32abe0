"""What the study file says of the study, and the place to sign."""

from collections.abc import Sequence

from ...._analysis.view.cells import ABSENT, share
from ...._base.render.blocks import Section, Table
from ..blocks import Blocks
from ..data import ReportData
from ..facts import BLANK, PRODUCT_FACTS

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
    treatments = list(dict.fromkeys(label for part in parts for label in part.treatments))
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

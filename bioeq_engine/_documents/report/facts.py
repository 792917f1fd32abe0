"""What a study file says for documents to print, and what it leaves blank."""

import attrs

from ..._study.file.schema import Dropout, Product, StudyFile
from ..._study.values.labels import label_key

BLANK = "__________"
STUDY_FACTS = (
    *("id", "title", "sponsor", "sites", "drug", "dose", "meal"),
    *("objective", "demographics", "report_location"),
)
PRODUCT_FACTS = ("name", "strength", "dosage_form", "manufacturer", "batch", "expiry", "country")


@attrs.frozen(eq=False)
class Facts:
    """Gives each fact as text. One that is missing is a blank, and its key goes into `missing`.

    Attributes
    ----------
    complete
        Whether a document shows every fact that it has a place for, also as a blank.
    """

    file: StudyFile
    complete: bool = False
    _missing: dict[str, None] = attrs.field(init=False, factory=dict)

    @property
    def missing(self) -> list[str]:
        return list(self._missing)

    def blank(self, key: str) -> str:
        self._missing[key] = None
        return BLANK

    def study(self, key: str) -> str:
        value = getattr(self.file, key)
        text = "; ".join(value) if isinstance(value, tuple) else value or ""
        return text.strip() or self.blank(key)

    def product_of(self, treatment: str) -> Product:
        return self.file.products.get(treatment, Product())

    def product(self, treatment: str, key: str) -> str:
        text = getattr(self.product_of(treatment), key) or ""
        return text.strip() or self.blank(f"products.{treatment}.{key}")

    def potency(self, treatment: str) -> float | str:
        potency = self.product_of(treatment).potency
        return potency or self.blank(f"products.{treatment}.potency")

    def dropout(self, subject: str) -> Dropout | None:
        own = (each for each in self.file.dropouts if label_key(each.subject) == label_key(subject))
        return next(own, None)

    def reason_for_leaving(self, subject: str) -> str:
        dropout = self.dropout(subject)
        return dropout.reason if dropout else self.blank(f"dropouts (subject {subject})")

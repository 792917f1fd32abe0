"""Where a regulatory value comes from."""

from typing import Literal

import attrs


@attrs.frozen(kw_only=True)
class Source:
    """A citation.

    The evidence is `primary` if the document itself was read, `secondary` if a report of it
    was, and `unverified` if neither. `own-choice` marks what the regulation leaves open, and the
    ruleset's author chose.
    """

    document: str
    clause: str = ""
    evidence: Literal["primary", "secondary", "unverified", "own-choice"]
    note: str = ""

    def citation(self) -> str:
        return f"{', '.join(filter(None, [self.document, self.clause]))} ({self.evidence})"

    def __str__(self) -> str:
        return self.citation() + (f". {self.note}" if self.note else "")

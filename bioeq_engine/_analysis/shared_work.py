"""What several analyses of one study have in common, to be computed once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import attrs

from .._rules.model.comparison import Comparison
from .._study.record import StudyRecord

T = TypeVar("T")


@attrs.frozen
class SharedWork:
    """Work that is done once, however many rulesets and doubts need it."""

    _known: dict[Hashable, Any] = attrs.field(factory=dict)

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = compute()
        return cast("T", self._known[key])

    def comparison(self, study: StudyRecord, new: Comparison) -> Comparison:
        """Return the one shared object for these values, so that rulesets share its fits."""
        data = new.all_data
        arrays = (array.tobytes() for array in (data.subject, data.period, data.value))
        rows = None if new.dataset is None else study.included(new.metric).tobytes()
        key = (study.rows, study.columns.table, new.metric, new.test, new.design, rows, *arrays)
        return self.once(key, lambda: new)

"""What several rulesets' analyses of one study have in common, to be computed once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .._rules.model.comparison import Comparison
from .._rules.model.finding import Finding
from .._rules.model.nca_settings import NcaSettings
from .._rules.model.profiles import Profiles
from .._rules.registry import PluginIndex
from .._study.reading import read_source
from .._study.record import StudyRecord
from .kinds.parts import parts_of


@attrs.frozen
class SharedWork:
    """The work on one study that is done once, however many rulesets judge it."""

    derived: dict[
        tuple[NcaSettings, PluginIndex | None], tuple[StudyRecord, Profiles, tuple[Finding, ...]]
    ] = attrs.field(factory=dict)
    comparisons: dict[tuple[str | bytes, ...], Comparison] = attrs.field(factory=dict)
    rereads: dict[str, tuple[StudyRecord, SharedWork]] = attrs.field(factory=dict)
    divided: dict[StudyRecord, SharedWork] = attrs.field(factory=dict)

    def changed(
        self, study: StudyRecord, settings: Mapping[str, Any]
    ) -> tuple[StudyRecord, SharedWork]:
        """Return the study read again with further keys of a study file, and its shared work."""
        if (key := repr(settings)) not in self.rereads:
            self.rereads[key] = read_source(study.source.changed(settings)), SharedWork()
        return self.rereads[key]

    def parts(self, study: StudyRecord) -> dict[StudyRecord, SharedWork]:
        """Return the parts into which the study file divides the study, each with its own work."""
        if not self.divided:
            self.divided.update({part: SharedWork() for part in parts_of(study)})
        return self.divided

    def metrics(
        self, study: StudyRecord, settings: NcaSettings, plugins: PluginIndex
    ) -> tuple[StudyRecord, Profiles | None, tuple[Finding, ...]]:
        if not study.has_concentrations:
            return study, None, ()
        if (key := (settings, plugins if settings.parameters else None)) not in self.derived:
            from .._pk.nca.derivation import derive

            self.derived[key] = derive(study, settings, plugins)
        return self.derived[key]

    def comparison(self, new: Comparison) -> Comparison:
        """Return the one shared object for these values, so that rulesets share its fits."""
        data = new.all_data
        arrays = (array.tobytes() for array in (data.subject, data.period, data.value))
        return self.comparisons.setdefault((new.metric, new.test, new.design.name, *arrays), new)

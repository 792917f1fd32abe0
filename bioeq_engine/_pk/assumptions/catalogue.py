"""All the tests, in order."""

import numpy as np

from ..._rules.model.finding import Doubt
from ..._study.whole import WholeStudy
from . import measurements, people, placement, profiles, tables
from .evidence import Evidence
from .protocol import against_protocol

_OF_VALUES = (
    placement.copied_metric,
    measurements.logarithms,
    measurements.repeated_values,
    measurements.too_exact,
    placement.sorted_alone,
    people.unlike_periods,
    placement.shifted_metric,
    placement.shifted_period,
    people.unlike_products,
    people.unlike_levels,
    measurements.slipped_values,
)
OF_PROFILES = (
    profiles.shape_of_profiles,
    profiles.spikes,
    profiles.late_first_samples,
    profiles.level_before_first_dose,
    profiles.level_stretches,
    profiles.notched_peaks,
)
_OF_THE_STUDY = (
    people.reference_against_sequences,
    people.thin_periods,
    *OF_PROFILES,
    profiles.unlike_schedules,
    tables.doubts_of_the_nca,
)
_OF_ONE_GROUP = (*OF_PROFILES, tables.doubts_of_the_nca)


def doubts_about(data: Evidence, whole: WholeStudy) -> list[Doubt]:
    """Test a part. After a doubt with no other way, the rest would only describe its effects."""
    found = list(against_protocol(whole))
    tests = (*_OF_THE_STUDY, *(_OF_VALUES if data.values else ()))
    if data.study.layout.is_one_group:  # The other tests set a product beside its reference.
        tests = _OF_ONE_GROUP
    with np.errstate(all="ignore"):
        for test in tests:
            found += (own := list(test(data)))
            if any(not (doubt.computable and doubt.settings) for doubt in own):
                break
    return found

"""What the checks rest on: their thresholds, the studies that they suit, and their error rates.

No agency publishes a method, so every constant here is our own choice. benchmarks/screening.py
measures the rates again; run it after changing one.
"""

from collections.abc import Sized

from bioeq_engine.plugin import EstimationError, Source

# False alarms were measured on this design, from this many complete subjects upwards.
DESIGNS = ("2x2",)
FEWEST_SUBJECTS = 12

# The fewest quantifiable samples that two profiles must share.
FEWEST_TIMES = 8
# A neighbour is compared with the sixth nearest. Under chance, (r2/r6)^k follows Beta(2, 4).
NEIGHBOURS = 6
MEDIAN_OF_BETA_2_4 = 0.3138101705
# The j smallest indices are flagged if the jth is at most j times this.
INDEX_STEP = 0.1
SIMILARITY_SOURCE = Source(
    document="bioeq-engine manual",
    clause="Screen a study",
    evidence="own-choice",
    note=(
        f"The j smallest indices are flagged, for the largest j whose index is at most {INDEX_STEP}"
        " times j. That rule was chosen for about 1% of false alarms, and then tested "
        "on fresh simulations. Comparing all pairs follows SaToWIB (Fuglsang, Eur J Pharm Sci "
        "2021;156:105595), known from its abstract and two reimplementations."
    ),
)

# The fewest subjects on either side of a shift.
SHORTEST_RUN = 4
SHIFT_LEVEL = 0.01
# Each of the first shuffles is combined with each of the second: 20,000 permutations.
SHUFFLES = (100, 200)
SEED = 1
SHIFT_SOURCE = Source(
    document="bioeq-engine manual",
    clause="Screen a study",
    evidence="own-choice",
    note=(
        f"The permutation test at {SHIFT_LEVEL} is our own. The cumulative plots follow Buster "
        "(Fuglsang, Eur J Pharm Sci 2021;156:105595), known from its abstract and a "
        "reimplementation."
    ),
)

FALSE_ALARMS = (
    "Together, the three built-in checks flag about 3 in 100 honest studies. That rate comes from "
    "simulated drugs, and yours may differ. No proven case was available to test them on."
)
AUDIT_TRAIL = (
    "The dates and sequence lists of all analytical runs, with the instruments' audit trails."
)


def require_subjects(complete: Sized) -> None:
    if len(complete) < FEWEST_SUBJECTS:
        raise EstimationError(
            f"false alarms were measured only with {FEWEST_SUBJECTS} or more complete subjects, "
            f"and the study has {len(complete)}"
        )

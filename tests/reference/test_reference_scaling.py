"""Contrasts, Howe's bound and the ratio of SDs against other software and a thesis."""

import json

import numpy as np
import pandas as pd
import pytest

from bioeq_engine.plugin import Case, Estimate, Variance
from bioeq_plugins.methods.criteria.variances import SdRatio

from support import cmax

PK = {"cmax": "PK"}
# FDA's three statistics for any design and swR, without the switch.
ALWAYS = """[all_metrics]
estimator = { use = 'contrasts' }
criteria = [
  { use = 'howe', subtract_se2 = true, limits = { use = 'proportional', limit = 1.25, at_swr = 0.25 } },
  { use = 'howe', subtract_se2 = true, limits = { use = 'proportional', limit = 1.1111111111111112, at_swr = 0.1 } },
"""  # noqa: E501


def statistics(plan, file, **options):
    with_test = cmax(file, plan(ALWAYS + "]"), **options).cv_wt is not None
    result = cmax(
        file, plan(ALWAYS + "{ use = 'sd-ratio', maximum = 2.5 }" * with_test + "]"), **options
    )
    hvd, nti, *ratio = (criterion.figures for criterion in result.criteria)
    return {
        **{name: getattr(result, name) for name in ("gmr", "ci", "se", "df", "cv_wr", "df_wr")},
        "s_wr": hvd["swr"],
        "hvd_bound": hvd["bound"],
        "nti_bound": nti["bound"],
        "s_wt": ratio and ratio[0]["sd_ratio"] * hvd["swr"],
        "sd_ratio_upper": ratio and ratio[0]["sd_ratio_upper"],
    }


def test_winnonlin_and_pumas_to_one_unit_of_the_last_digit(public, plan):
    folder = public / "fda_rsabe_nti"
    table = pd.read_csv(folder / "expected.csv", dtype={"value": str})
    for (dataset, metric), rows in table.groupby(["dataset", "metric"]):
        frame = pd.read_csv(folder / f"{dataset}.csv")
        frame = frame[["subject", "sequence", "period", "treatment"]].assign(Cmax=frame[metric])
        ours = statistics(plan, frame)
        obtained = {
            "swR": ours["s_wr"],
            "swT": ours["s_wt"],
            "cvwR_pct": 100 * ours["cv_wr"],
            "pe_pct": 100 * ours["gmr"],
            "lower_pct": 100 * ours["ci"][0],
            "upper_pct": 100 * ours["ci"][1],
            "se": ours["se"],
            "critbound_hvd": ours["hvd_bound"],
            "critbound_nti": ours["nti_bound"],
            "sw_ratio_upper": ours["sd_ratio_upper"],
        }
        # Pumas prints a df that its own interval contradicts.
        for row in rows[rows.quantity != "df"].itertuples():
            unit = 10.0 ** -len(row.value.partition(".")[2])
            assert obtained[row.quantity] == pytest.approx(float(row.value), abs=unit), row


def test_the_bound_of_data_set_one(public):
    result = cmax(public / "fda_rsabe_nti" / "rds01.csv", "fda-2010-progesterone", columns=PK)
    assert (round(result.bound, 5), result.verdict) == (-0.09208, "pass")  # Phoenix WinNonlin.


def test_the_ratio_of_sds_against_winnonlin(public):
    given = json.loads((public / "fda_rsabe_nti" / "expected_nti_summary_only.json").read_text())
    test, reference = (Variance(given[f"sw{t}"] ** 2, given[f"df_{t}"]) for t in "TR")
    estimate = Estimate(effect=0, se=1, df=1, within_test=test, within_reference=reference)
    figures = SdRatio(2.5).judge(Case(estimate, None, 0.05)).figures
    limits = [figures["sd_ratio_lower"], figures["sd_ratio_upper"]]
    assert limits == pytest.approx(given["sw_ratio_ci90"], rel=1e-9)


@pytest.mark.parametrize(
    ("ruleset", "figure", "expected"),
    [
        ("ema-2010-hvd", lambda r: np.log(r.ci).round(4).tolist(), [0.1647, 0.4681]),
        ("ema-2010-hvd", lambda r: round(r.cv_wr, 4), 0.6122),
        ("howe-ema", lambda r: np.log(r.ci).round(4).tolist(), [0.1711, 0.4617]),
        ("howe-ema", lambda r: round(r.cv_wr, 4), 0.6196),
        ("karalis-lo", lambda r: round(r.criteria[0].margin, 5), 0.10320),
        ("fda-2010-progesterone", lambda r: round(r.bound, 5), -0.02774),
        ("cont-fda", lambda r: round(r.bound, 5), 0.03583),
        ("cont-fda2", lambda r: round(r.bound, 5), -0.02672),
        ("howe-lo", lambda r: round(r.bound, 5), 0.08470),
        ("bc-howe-lo", lambda r: round(r.bound, 5), 0.08413),
    ],
)
def test_the_example_of_munoz_2017(public, ruleset, figure, expected):
    """Recomputed from the thesis's formulas, apart from this engine."""
    result = cmax(public / "replicate_schuetz2020" / "rds04.csv", ruleset, columns=PK)
    assert figure(result) == expected
    assert (result.criteria[1].name, result.criteria[1].passed) == ("point-estimate", False)

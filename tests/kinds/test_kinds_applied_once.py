"""An adjustment, a correction or a manual range is applied once, and by every command alike."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import analyze, findings, random_study, refused

BY_FOOD = "comparisons = [{ where = { Food = 'Fasted' } }, { where = { Food = 'Fed' } }]"
DOSES = "dose_normalization = true\nproducts = { T = { dose = 50 }, R = { dose = 100 } }"
BOTH = (
    "dose_normalization = true\npotency_correction = true\n"
    "products = { T = { dose = 50, potency = 0.95 }, R = { dose = 100, potency = 1.0 } }"
)


@pytest.mark.parametrize(("fed_product", "alpha"), [("T", 0.05), ("U", 0.025)])
def test_bonferroni_counts_products_and_not_comparisons(study_file, fed_product, alpha):
    fasted = random_study().assign(Food="Fasted")
    fed = random_study(f"{fed_product}R/R{fed_product}", seed=1).assign(Food="Fed")
    path = study_file(pd.concat([fasted, fed.assign(subject=fed.subject + 100)]), BY_FOOD)
    assert {each.alpha for each in analyze(path, adjust="bonferroni").results} == {alpha}


def half_dose():
    """A study whose test product has half the dose, and the ratio of its Cmax per dose."""
    data = random_study(ratio=0.5).assign(mg=lambda d: np.where(d.treatment == "T", 50, 100))
    means = np.log(data.Cmax / data.mg).groupby(data.treatment).mean()
    return data, np.exp(means["T"] - means["R"])


def ratio_of(study_file, data, body=DOSES):
    """Analyse the last column."""
    name = data.columns[-1].partition(" (")[0]
    return analyze(study_file(data.drop(columns="mg"), body), metrics=name).results[0].gmr


@pytest.mark.parametrize(
    "header",
    [
        *("Cmax_D", "CMAXD", "cmax.dn", "AUCINF_D_obs", "AUCall_D", "Cmax dose-normalised"),
        *("Cmax per dose", "Cmax (ng/mL/mg)", "Cmax (kg*ng/mL/mg)", "Cmax (nmol/L per mg)"),
    ],
)
def test_a_name_or_a_unit_shows_that_a_column_is_per_dose(study_file, header):
    data, ratio = half_dose()
    data[header] = data.pop("Cmax") / data.mg
    assert ratio_of(study_file, data) == pytest.approx(ratio)


@pytest.mark.parametrize(
    "header", ["Cmax_D1", "Cmax first dose", "AUCINF_pred", "Cmax (ng/g)", "Cmax (mg/L)"]
)
def test_other_columns_are_still_normalised(study_file, header):
    data, ratio = half_dose()
    data[header] = data.pop("Cmax")
    assert ratio_of(study_file, data) == pytest.approx(ratio)


@pytest.mark.parametrize(("dose", "potency"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_the_values_show_which_corrections_a_column_has(study_file, dose, potency):
    data, ratio = half_dose()
    divisor = data.mg**dose * np.where(data.treatment == "T", 0.95, 1) ** potency
    data["Cmax_x"] = (100 * data.Cmax / divisor).round(3)
    assert ratio_of(study_file, data, BOTH) == pytest.approx(ratio / 0.95, rel=1e-4)


def test_a_submission_checks_a_column_per_dose_as_it_was_analysed(study_file, tmp_path):
    data, _ = half_dose()
    data["Cmax (ng/mL/mg)"] = data.pop("Cmax") / data.pop("mg")
    path = study_file(data, f"ruleset = 'ema-2010'\n{DOSES}")
    assert findings(be.analyze(path), "corrected-already")
    # It is refused if the second computation disagrees.
    assert be.submit(path, output=tmp_path / "out").verdict == "pass"


TIMES = np.array([0, 0.5, 1, 2, 4, 6, 8, 12, 24])
CURVE = np.array([0, 41.787, 59.509, 57.245, 46.501, 35.797, 25.254, 13.125, 1.707])
RANGE = "lambda_z_ranges = [{{ subject = '3', period = {}, start = 4, end = 12, reason = 'Eye' }}]"


def without_periods(design):
    data = random_study(design, 6).merge(pd.DataFrame({"time": TIMES, "conc": CURVE}), how="cross")
    return data.assign(conc=data.conc * data.Cmax)[["subject", "treatment", "time", "conc"]]


@pytest.mark.parametrize(("design", "period"), [("T/R", 1), ("TR", 2)])
def test_nca_takes_a_range_in_a_period_that_the_file_only_implies(study_file, design, period):
    table = be.nca(study_file(without_periods(design), RANGE.format(period))).to_frame()
    slope = np.polyfit(TIMES[4:8], np.log(CURVE[4:8]), 1)[0]
    assert -slope == pytest.approx(0.160147, abs=1e-6)
    fitted = table[np.isclose(table.lambda_z, -slope)]
    assert fitted[["subject", "treatment"]].to_numpy().tolist() == [["3", design[period - 1]]]


def test_nca_still_refuses_a_period_that_the_study_lacks(study_file):
    with refused("unmatched-entry"):
        be.nca(study_file(without_periods("T/R"), RANGE.format(2)))

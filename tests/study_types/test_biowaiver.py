"""The checklists for biowaivers. The data are simulated; expected.json says where its values
come from. Other values were worked out by hand from the rules in the manual.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import ROOT, findings, refused

DATA = Path(__file__).parent / "data" / "biowaiver"
EXPECTED = json.loads((DATA / "expected.json").read_text())
EXAMPLES = ROOT / "plugins/study_types/examples"
EMA, EAEU, M9, BRAZIL = "ema-2010-strengths", "eaeu-85-strengths", "ich-m9-bcs", "anvisa-749-bcs"


def item(result, label):
    return next(each for each in result.criteria if each.label == label)


def status(result, label):
    found = item(result, label)
    return "met" if found.passed else "not-declared" if found.pending else "not-met"


def by_case(analysis):
    return {result.where["case"]: result for result in analysis.results}


def case_of(name, case):
    frame = pd.read_csv(DATA / f"{name}.csv")
    return frame[frame.case == case].drop(columns="case").reset_index(drop=True)


@pytest.fixture
def example(tmp_path):
    """Copy an example, with further keys under [biowaiver] and with its tables changed."""

    def copy(name, settings="", declared="", **changes):
        shutil.copytree(EXAMPLES / name, tmp_path, dirs_exist_ok=True)
        for table, change in changes.items():
            path = tmp_path / f"{table}.csv"
            change(pd.read_csv(path)).to_csv(path, index=False)
        study = tmp_path / "study.toml"
        text = study.read_text().replace("[biowaiver]\n", f"[biowaiver]\n{settings}\n")
        study.write_text(text + declared)
        return study

    return copy


def test_strengths_dissolve_as_in_the_reference():
    frame = pd.read_csv(DATA / "strengths.csv").sample(frac=1, random_state=1)
    analysis = be.analyze(frame, EMA)
    assert [(each.test, each.reference) for each in analysis.results] == [
        ("20", "40"),
        ("10", "40"),
    ]
    assert [each.verdict for each in analysis.results] == ["incomplete", "fail"]
    assert findings(analysis, "highest-strength")
    for result in analysis.results:
        expected, figures = EXPECTED["strengths"][result.test], item(result, "dissolution").figures
        assert status(result, "dissolution") == expected["dissolution"]
        for medium, own in expected["media"].items():
            found = [figures.get(f"{medium}, {name}") for name in ("f2", "f1")]
            assert found == pytest.approx([own.get("f2"), own.get("f1")], abs=1e-6)


@pytest.mark.parametrize("rules", ["ema-2010", "eaeu-85"])
def test_compositions_are_judged_as_in_the_reference(rules):
    results = by_case(be.analyze(DATA / "compositions.csv", f"{rules}-strengths"))
    assert results.keys() == EXPECTED["compositions"].keys()
    for case, expected in EXPECTED["compositions"].items():
        figures = item(results[case], "composition").figures
        route = {1: "proportional", 0: "low-content"}.get(figures.get("proportional"))
        assert (route or status(results[case], "composition")) == expected[rules]
        if share := expected.get("largest_active_percent"):
            assert figures["largest_active_percent"] == pytest.approx(share)


@pytest.mark.parametrize("ruleset", [M9, BRAZIL])
@pytest.mark.parametrize(("is_high", "key"), [("true", "class_1"), ("false", "class_3")])
def test_excipients_are_judged_as_in_the_reference(tmp_path, ruleset, is_high, key):
    shutil.copy(DATA / "excipients.csv", tmp_path)
    text = f"format = 1\ndata = 'excipients.csv'\nbiowaiver.declared.caco2_high = {is_high}"
    (study := tmp_path / "study.toml").write_text(text)
    results = by_case(be.analyze(study, ruleset))
    for case, expected in EXPECTED["excipients"].items():
        critical, other = (item(results[case], f"{w} excipients") for w in ("critical", "other"))
        assert (critical.passed and other.passed) == (expected[key] == "met"), case
        assert (critical.pending, other.pending) == (None, None)
        assert critical.figures["absorption_sum"] == pytest.approx(expected["absorption_sum"])
        points = {**expected["points_by_role"], "total": expected["total_points"]}
        assert {role: other.figures[f"points_{role}"] for role in points} == pytest.approx(points)


def test_the_class_is_that_of_the_reference():
    results = by_case(be.analyze(DATA / "solubility.csv", BRAZIL))
    words = {"met": "high", "not-met": "low", "not-declared": "needs-justification"}
    for case, expected in EXPECTED["solubility"].items():
        result = results[case]
        assert item(result, "solubility").figures["volume_ml"] == pytest.approx(
            expected["volume_ml"]
        )
        assert words[status(result, "solubility")] == expected["solubility"]
        assert item(result, "permeability").figures["high"] == (expected["permeability"] == "high")


@pytest.mark.parametrize(
    ("ruleset", "source"),
    [
        (EMA, "ema-2010"),
        (EAEU, "eaeu-85"),
        ("anvisa-749-strengths", "anvisa-31"),
        (BRAZIL, "anvisa-31"),
        (M9, "ich-m9"),
    ],
)
def test_profiles_are_compared_as_under_the_agencys_own_ruleset(ruleset, source):
    def rule_of(name):
        [metric] = be.load_ruleset(name).to_dict()["metrics"].values()
        return metric["rules"][0]

    def values(entry):
        if not isinstance(entry, dict):
            return entry
        return {key: values(entry[key]) for key in entry.keys() - {"source", "use"}}

    own, other = rule_of(ruleset), rule_of(f"{source}-dissolution")
    criterion = own["criteria"][-1]
    assert values(criterion["f2"]) == values(other["estimator"])
    assert values(criterion["procedure"]).items() <= values(other["criteria"][0]).items()
    assert values(own["limits"]) == values(other["limits"])


@pytest.mark.parametrize(("said", "verdict"), [("", "incomplete"), ("false", "fail")])
def test_a_fact_that_is_not_declared_true_never_passes(example, said, verdict):
    study = example(EMA)
    study.write_text(
        study.read_text().replace("same_process = true", said and "same_process = false")
    )
    assert be.analyze(study).verdict == verdict


def test_a_misspelt_declaration_is_named(example):
    [finding] = findings(
        be.analyze(example(EMA, declared="same_proces = true")), "unused-declarations"
    )
    assert finding.figures["unused"] == ["same_proces"]


@pytest.mark.parametrize(
    ("auc", "settings", "expected"),
    [
        (851 * 0.5 * 1.25, "", "met"),
        (851 * 0.5 * 1.26, "", "not-met"),  # A smaller rise needs both extremes.
        (851 * 0.5 * 1.26, "also_studied = [10]", "met"),
        (851 * 0.5 * 0.5, "", "met"),  # A steeper rise needs only the highest.
        (851 * 0.5 * 1.26, "kinetics = 'linear'", "not-met"),
    ],
)
def test_kinetics_say_which_strengths_need_a_study(example, auc, settings, expected):
    study = example(EMA, settings, kinetics=lambda d: d.assign(AUC=[auc, 851]))
    assert status(be.analyze(study).results[0], "kinetics") == expected


def test_a_steeper_rise_is_not_covered_by_a_lower_strength(example):
    study = example(EMA, kinetics=lambda d: d.assign(AUC=[200, 851]))
    study.write_text(study.read_text().replace("studied = 40", "studied = 20"))
    [result] = be.analyze(study).results
    assert (result.test, status(result, "kinetics")) == ("40 mg", "not-met")


@pytest.mark.parametrize(
    ("high", "low", "expected"),
    [(100.0, 33.3, "met"), (100.0, 33.2, "not-met"), (2, 1, "not-declared")],
)
def test_only_the_printed_precision_is_allowed_for(high, low, expected):
    """A third of 100.0 may be 33.27 to 33.40, and a third of 2 anything from 0.5 to 0.83."""
    rows = [(30, "drug", "active", 30), (30, "x", "filler", high)]
    rows += [(10, "drug", "active", 10), (10, "x", "filler", low)]
    frame = pd.DataFrame(rows, columns=["strength", "ingredient", "role", "mg"])
    assert status(be.analyze(frame, EMA).results[0], "composition") == expected


def test_modified_release_counts_the_coating(example):
    assert (
        status(be.analyze(example(EMA, "release = 'modified'")).results[0], "composition")
        == "not-met"
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d[d.medium != "pH 4.5"],
        lambda d: d[(d.medium != "pH 4.5") | (d.strength == "40 mg")],
        lambda d: d[d.unit <= 6],
        lambda d: d.drop(index=3),
    ],
    ids=["no medium", "a medium of one strength", "six units", "a missing value"],
)
def test_profiles_that_cannot_be_judged_leave_the_checklist_incomplete(example, change):
    analysis = be.analyze(example(EMA, dissolution=change))
    assert analysis.verdict == "incomplete"
    assert status(analysis.results[0], "dissolution") == "not-declared"


def slower(rows):
    return rows.assign(**{"dissolved (%)": (rows["dissolved (%)"] * 0.75).round(1)})


def test_batches_are_never_pooled(example):
    def with_another(d):
        return pd.concat([d, slower(d[d.strength == "40 mg"]).assign(batch="{other}")])

    assert be.analyze(example(EMA, dissolution=with_another)).verdict == "fail"
    assert be.analyze(example(EMA, "biobatch = 'B40'", dissolution=with_another)).verdict == "pass"


def test_without_sink_conditions_the_reference_may_stand_in(example):
    def with_reference(d):
        low, high = slower(d[d.strength == "20 mg"]), d[d.strength == "40 mg"]
        noise = np.random.default_rng(1).normal(0, 0.2, len(low)).round(1)
        reference = low.assign(product="R", **{"dissolved (%)": low["dissolved (%)"] + noise})
        return pd.concat([low.assign(product="T"), high.assign(product="T"), reference])

    assert be.analyze(example(EMA, dissolution=with_reference)).verdict == "fail"
    study = example(EMA, declared="no_sink_conditions = true", dissolution=with_reference)
    assert be.analyze(study).verdict == "pass"
    assert be.analyze(study, EAEU).verdict == "fail"


def test_fractions_are_doubted_as_in_any_study_of_dissolution(example):
    study = example(
        EMA, dissolution=lambda d: d.assign(**{"dissolved (%)": d["dissolved (%)"] / 100})
    )
    analysis = be.analyze(study)
    assert (analysis.verdict, len(findings(analysis, "fractions"))) == ("not_evaluable", 1)


@pytest.mark.parametrize(
    ("absorbed", "expected"), [(85, "met"), (84.9, "not-met"), (np.nan, "not-declared")]
)
def test_only_class_1_may_be_less_than_very_rapid(example, absorbed, expected):
    study = example(M9, solubility=lambda d: d.assign(**{"absorbed (%)": absorbed}))
    assert status(be.analyze(study).results[0], "dissolution") == expected


def test_class_3_is_not_judged_without_a_sample_at_15_minutes(example):
    """At pH 4.5 the test has 83.5% at 10 minutes, and 97.3% at 20."""
    study = example(
        M9,
        solubility=lambda d: d.assign(**{"absorbed (%)": 50}),
        profiles=lambda d: pd.concat(
            d[(d["time (min)"] != 15) & (d.medium == "pH 4.5")].assign(medium=f"pH {ph}")
            for ph in (1.2, 4.5, 6.8)
        ),
    )
    assert status(be.analyze(study).results[0], "dissolution") == "not-declared"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"paddle", rpm = 50', '"basket", rpm = 100', "met"),
        ("rpm = 50", "rpm = 75", "not-met"),
        ("900", "901", "not-met"),
        ("surfactant = false", "surfactant = true", "not-met"),
    ],
)
def test_the_method_is_the_prescribed_one(example, old, new, expected):
    study = example(M9)
    study.write_text(study.read_text().replace(old, new))
    assert status(be.analyze(study).results[0], "dissolution method") == expected


@pytest.mark.parametrize(
    ("role", "limit"),
    {
        "starch": 6,
        "disintegrant": 2,
        "binder": 1,
        "lubricant": 2,
        "talc": 2,
        "glidant": 0.2,
    }.items(),
)
def test_each_role_has_its_limit_in_class_3(role, limit):
    def met(change):
        rows = [(p, "drug", "active", 50) for p in "TR"] + [
            ("R", "x", role, 10),
            ("R", "y", "other", 40),
        ]
        rows += [("T", "x", role, 10 + change), ("T", "y", "other", 40)]
        rows[0] = ("T", "drug", "active", 50 - change)
        frame = pd.DataFrame(rows, columns=["product", "ingredient", "role", "mg"])
        return item(be.analyze(frame, BRAZIL).results[0], "other excipients").figures[
            "met_in_class_3"
        ]

    assert (met(limit), met(limit + 0.01)) == (1, 0)


def test_an_excipient_without_a_flag_is_not_taken_for_harmless():
    frame = case_of("excipients", "close").drop(columns="affects_absorption")
    assert status(be.analyze(frame, M9).results[0], "critical excipients") == "not-declared"


def test_solubility_is_converted_to_mg_per_ml():
    frame = case_of("solubility", "exactly-250").rename(
        columns={"solubility_mg_ml": "Solubility (ug/mL)"}
    )
    figures = item(be.analyze(frame, M9).results[0], "solubility").figures
    assert figures["volume_ml"] == pytest.approx(250_000)


@pytest.mark.parametrize(
    ("code", "name", "change"),
    [
        ("unknown-role", "compositions", lambda d: d.replace("filler", "bulk")),
        ("unknown-role", "compositions", lambda d: d.replace("stearate", "lubricant")),
        ("duplicate-rows", "compositions", lambda d: pd.concat([d, d.iloc[[1]]])),
        ("missing-value", "compositions", lambda d: d[d.role != "active"]),
        ("out-of-range", "compositions", lambda d: d.replace(148, np.nan)),
        ("contradiction", "compositions", lambda d: d.assign(mg=[*d.mg[:5]] * 2)),
        (
            "not-a-number",
            "compositions",
            lambda d: d.assign(strength=d.strength.astype(str) + "/5"),
        ),
        ("mixed-units", "compositions", lambda d: d.assign(strength=["1 mg"] * 5 + ["0.5 g"] * 5)),
        ("missing-column", "compositions", lambda d: d.drop(columns="role")),
        (
            "missing-unit",
            "solubility",
            lambda d: d.rename(columns={"solubility_mg_ml": "solubility"}),
        ),
        ("out-of-range", "solubility", lambda d: d.assign(absorbed_percent=0.9)),
        ("contradiction", "solubility", lambda d: d.assign(highest_dose_mg=[100, 100, 200])),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(code, name, change):
    case, ruleset = ("proportional", EMA) if name == "compositions" else ("exactly-250", M9)
    with refused(code):
        be.analyze(change(case_of(name, case)), ruleset)


@pytest.mark.parametrize("key", ["studied = 30", "biobatch = 'B20'"])
def test_a_key_that_the_data_contradict_is_refused(example, key):
    study = example(EMA)
    study.write_text(study.read_text().replace("studied = 40", key))
    with refused("contradiction"):
        be.analyze(study)


def test_an_error_names_the_further_table_and_its_row(example):
    study = example(EMA, composition=lambda d: d.replace(74, -1))
    with refused("out-of-range", file=str(study.with_name("composition.csv")), column="mg"):
        be.analyze(study)


def test_rows_that_belong_to_no_case_are_refused(example):
    with refused("unlike-tables"):
        be.analyze(example(EMA, composition=lambda d: d.assign(case="A")))


def test_a_changed_further_table_does_not_verify(example):
    study = example(EMA)
    saved = be.analyze(study).to_dict()
    study.with_name("kinetics.csv").write_text("dose,AUC\n40,851\n20,412\n")
    assert not be.verify(saved, study).agrees


def test_the_tables_may_be_sheets_of_one_workbook_with_doubts_of_their_own(example):
    study = example(EMA)
    with pd.ExcelWriter(study.with_name("all.xlsx"), engine="xlsxwriter") as book:
        for name in ("kinetics", "composition", "dissolution"):
            pd.read_csv(study.with_name(f"{name}.csv")).to_excel(book, sheet_name=name, index=False)
        book.sheets["composition"].set_row(2, options={"hidden": True})
    text = study.read_text()
    for name in ("kinetics", "composition", "dissolution"):
        text = text.replace(f'"{name}.csv"', f'{{ file = "all.xlsx", sheet = "{name}" }}')
    study.write_text(text)
    analysis = be.analyze(study)
    assert (analysis.results[0].verdict, analysis.verdict) == ("pass", "not_evaluable")
    assert findings(analysis, "hidden-rows")


@pytest.mark.parametrize(
    ("name", "case", "column", "headers", "ruleset"),
    [
        ("compositions", "filler-makes-up", "strength", {4: "4 mg", 8: "8mg"}, EMA),
        ("excipients", "new-filler", "product", {"T": "Test (mg)", "R": "Reference"}, M9),
    ],
)
def test_a_composition_may_have_a_column_for_each_formulation(
    tmp_path, name, case, column, headers, ruleset
):
    long = case_of(name, case)
    wide = long.pivot(index=list(long.columns.drop([column, "mg"])), columns=column, values="mg")
    wide.rename(columns=headers).to_csv(path := tmp_path / "wide.csv", na_rep="-")
    expected, found = (be.analyze(each, ruleset).results[0].criteria for each in (long, path))
    assert [each.figures for each in found] == [each.figures for each in expected]


@pytest.mark.parametrize("other", ["no-such-id", "ema-2010", "ema-2010-dissolution@9"])
def test_a_procedure_comes_only_from_a_ruleset_that_has_one(tmp_path, other):
    text = (ROOT / "rulesets/biowaiver" / f"{EMA}.toml").read_text()
    (path := tmp_path / "own.toml").write_text(text.replace("ema-2010-dissolution@1", other))
    with pytest.raises(be.RulesetError) as refusal:
        be.load_ruleset(path)
    assert "criteria" in str(refusal.value)


def test_a_checklist_warns_if_both_may_mean_either():
    """The reference values have this case pass under "both", and fail under "either"."""
    frame = pd.read_csv(ROOT / "rulesets/dissolution/edges/simulated-either-or-both.csv")
    frame["strength"] = frame.pop("product").map({"T": 10, "R": 20})
    frame["time"] *= 2  # Too slow for ANVISA's rule on 30 minutes.
    assert '"either"' in str(be.analyze(frame, "anvisa-749-strengths"))
    assert '"either"' not in str(be.analyze(frame, EMA))

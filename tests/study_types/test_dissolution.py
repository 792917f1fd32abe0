"""One comparison of dissolution profiles, under each agency's rules."""

import json

import numpy as np
import pandas as pd
import pytest
from dissolution_support import (
    DATA,
    EXPECTED,
    RELEASED,
    RULESET,
    TIMES,
    case,
    profiles,
    ruleset,
    study_file,
    warnings,
)

import bioeq_engine as be
from bioeq_plugins.study_types.dissolution import bootstrap
from bioeq_plugins.study_types.dissolution.distance import distance_of
from bioeq_plugins.study_types.dissolution.f2 import F2
from bioeq_plugins.study_types.dissolution.profiles import Pair, Product

from support import findings, refused, remedies

EMA_STOP = F2("either", "> 85")
ROUTES = {"reference-rapid-test-not": "slower-test", "below-10": "low-release"}


def f2(data, **options):
    return be.analyze(data, ruleset(), **options).results[0].estimate


def pair_in(path, times=None):
    """Return the units in the file's order."""
    table = pd.read_csv(path).pivot(index=["product", "time"], columns="unit", values="dissolved")
    own = (table.loc[label].loc[times or slice(None)].dropna(axis=1) for label in "TR")
    return Pair(*(Product(each.index.to_numpy(float), each.to_numpy(float)) for each in own))


def assert_as_expected(analysis, expected, index=0):
    result, times = analysis.results[index], findings(analysis, "time-points")[index].figures
    assert result.verdict == expected["verdict"]
    assert times["route"] == ROUTES.get(expected["route"], expected["route"])
    if "times" in expected:
        assert times["counted"] == expected["times"]
    if "f2" in expected:
        assert (result.estimate, result.figures["f1"]) == pytest.approx(
            (expected["f2"], expected["f1"]), abs=1e-6
        )
        assert times["too_variable"] == expected.get("too_variable_at", [])
    if limits := expected.get("bootstrap"):
        for end, own in zip(("lower", "upper"), result.criteria[0].interval, strict=True):
            assert own == pytest.approx(limits[end], abs=limits[f"tolerance_{end}"])


@pytest.mark.parametrize("name", EXPECTED["profiles"])
def test_every_ruleset_gives_the_reference_values(name):
    rules = EXPECTED["profiles"][name]["rules"]
    ids = [each for each in rules if not each.endswith("-either")]
    compared = be.compare(case(name), [ruleset(each) for each in ids])
    for own, analysis in zip(ids, compared.analyses, strict=True):
        assert analysis.verdict == rules[own]["verdict"]
        assert_as_expected(analysis, rules[own])
        turns = rules.get(f"{own}-either", rules[own])["verdict"] != analysis.verdict
        assert ("other-reading" in warnings(analysis)) == turns
        if rules[own]["route"] == "f2":
            assert ("rounding" in warnings(analysis)) == ("passes_if_rounded" in rules[own])


@pytest.mark.parametrize("name", EXPECTED["given_resamples"])
def test_given_resamples_have_the_reference_percentiles_and_bca_limits(name):
    pair, drawn = pair_in(case(name)), pd.read_csv(DATA / "resamples.csv").to_numpy() - 1
    counts = tuple(bootstrap.counts_of(each, 12) for each in np.hsplit(drawn, 2))
    for key, expected in EXPECTED["given_resamples"][name].items():
        statistic = key.replace("_", "-")
        values = bootstrap.weighted(pair, EMA_STOP, statistic, counts).values
        for kind, limits in expected["percentile"].items():
            own = bootstrap.percentiles(values, np.array([0.05, 0.95]), int(kind))
            assert own == pytest.approx(limits, abs=1e-6)
        if "bca" in expected:
            shares = bootstrap.bca_levels(pair, EMA_STOP, statistic, values, 0.05)
            own = bootstrap.percentiles(values, shares)
            assert own == pytest.approx(expected["bca"]["limits"], abs=1e-6)


def planned(tmp_path, name, keys, under="eaeu-85"):
    more = f"[dissolution]\nfallback = {{ {keys} }}"
    return be.analyze(study_file(tmp_path, case(name), more, f"{under}-dissolution"))


@pytest.mark.parametrize("name", ["distance-passes", "variable-fail", "variable-unequal-n"])
def test_the_protocols_distance_has_the_reference_values(name, tmp_path):
    expected = EXPECTED["profiles"][name]["ema_points"]
    for method, verdict in (("mahalanobis", "msd_verdict"), ("t2eq", "t2eq_verdict")):
        analysis = planned(tmp_path, name, f"method = '{method}'")
        figures = analysis.results[0].criteria[0].figures
        own = [figures[key] for key in ("distance", "lower", "upper", "distance_limit", "p")]
        keys = ("distance", "lower", "upper", "limit", "t2eq_p")
        assert own == pytest.approx([expected[key] for key in keys], rel=1e-6, abs=0)
        assert analysis.verdict == expected[verdict]
        assert {"planned-fallback", "variability-helps"} <= warnings(analysis)


@pytest.mark.parametrize(
    ("under", "keys", "verdict"),
    [
        ("ema-qa", "method = 't2eq'", "fail"),
        ("ich-m9", "method = 't2eq'", "not_evaluable"),
        ("eaeu-85", "method = 't2eq', margin = 10.5", "not_evaluable"),
    ],
)
def test_a_fallback_that_the_agency_does_not_allow_is_not_used(tmp_path, under, keys, verdict):
    analysis = planned(tmp_path, "distance-passes", keys, under)
    assert (analysis.verdict, "fallback-unused" in warnings(analysis)) == (verdict, True)


def test_a_singular_covariance_matrix_gives_no_verdict(tmp_path):
    assert planned(tmp_path, "sd-over-8", "method = 'mahalanobis'").verdict == "not_evaluable"


def test_a_protocol_can_name_the_bootstrap(tmp_path):
    """On the given resamples, BCa moves the lower limit of the estimated f2 from 48.8 to 51.4."""
    name, keys = "variable-m13b-only", "method = 'bootstrap', statistic = 'estimated'"
    assert planned(tmp_path, name, keys).verdict == "fail"
    assert planned(tmp_path, name, f"{keys}, interval = 'bca'").verdict == "pass"
    [note] = findings(be.analyze(case(name), ruleset("who")), "no-fallback")
    assert "dissolution.fallback" in remedies(note)


def test_the_order_of_rows_and_the_numbers_of_units_change_no_figure():
    frame = pd.read_csv(case("variable-recut"))
    shuffled = frame.sample(frac=1, random_state=1).assign(unit=lambda own: 13 - own.unit)
    one, other = (be.analyze(each, ruleset()).results[0].criteria for each in (frame, shuffled))
    assert one == other


def test_chance_is_warned_of_only_near_the_limit():
    frame = pd.read_csv(case("variable-recut"))
    assert "chance-of-resampling" not in warnings(be.analyze(frame, ruleset()))
    assert "chance-of-sampling" in warnings(be.analyze(profiles(9.9), ruleset()))
    assert not warnings(be.analyze(profiles(8), ruleset()))


def test_a_lower_limit_at_the_threshold_depends_on_the_seed(plan):
    """The reference value of this lower limit is 49.3."""
    near = plan("metrics.f2.limits = { use = 'range', lower = 49.3 }", extends=RULESET)
    assert "chance-of-resampling" in warnings(be.analyze(case("variable-recut"), near))


def test_each_time_that_does_not_count_has_its_reason():
    [note] = findings(be.analyze(case("time-zero"), ruleset()), "time-points")
    assert [each["time"] for each in note.figures["left_out"]] == [0]
    [note] = findings(be.analyze(case("different-times"), ruleset()), "time-points")
    assert [each["time"] for each in note.figures["left_out"]] == [20, 25, 45]


@pytest.mark.parametrize(
    ("under", "times", "released", "code"),
    [
        ("ema-qa", [5, 10, 20, 30, 45], RELEASED, "sampling"),
        ("ema-qa", [15, 20, 30, 45, 60], [50, 70, 90, 95, 99], "sampling"),
        ("mexico", [10, 20, 30, 45], [30, 50, 70, 90], "sampling"),
        ("fda-1997", TIMES, [14, 18, 22, 26, 30], "f1"),
        ("ich-m13b", [*TIMES, 60, 90], [20, 30, 40, 50, 60, 70, 80], "many-points"),
        ("ich-m13b", TIMES, [30, 60, 62, 64, 65], "plateau"),
    ],
)
def test_an_agencys_advice_only_warns(under, times, released, code):
    rows = [
        (label, unit, time, mean - gap + unit / 10)
        for label, gap in (("R", 0), ("T", 4))
        for unit in range(12)
        for time, mean in zip(times, released, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["product", "unit", "time", "dissolved"])
    analysis = be.analyze(frame, ruleset(under))
    assert (analysis.verdict, code in warnings(analysis)) == ("pass", True)
    assert code not in warnings(be.analyze(profiles(), ruleset(under)))


def test_modified_release_is_never_very_rapid(tmp_path):
    more = "[dissolution]\nrelease = 'modified'"
    assert be.analyze(study_file(tmp_path, case("rapid-one-unit-slow"), more)).verdict == "fail"


@pytest.mark.parametrize(("gap", "verdict"), [(15, "pass"), (15.1, "fail")])
def test_a_plan_can_limit_the_largest_difference(plan, gap, verdict):
    criteria = (
        "{ use = 'similar-profiles', units = 12, points = 3 }, "
        "{ use = 'largest-difference', points = 15 }"
    )
    frame = profiles(0.5)
    frame.loc[(frame.time == 30) & (frame["product"] == "T"), "dissolved"] -= gap - 0.5
    rules = plan(f"metrics.f2.criteria = [{criteria}]", extends=RULESET)
    assert be.analyze(frame, rules).verdict == verdict


@pytest.mark.parametrize("threshold", ["85", "< 85", "> 0.85", "> 850"])
def test_a_threshold_needs_its_sign_and_a_percentage(plan, threshold):
    keys = f"metrics.f2.estimator = {{ use = 'f2', stop_when = 'both', stop_at = '{threshold}' }}"
    with pytest.raises(be.RulesetError, match="stop_at"):
        be.load_ruleset(plan(keys, extends=RULESET))


def test_hours_without_a_unit_never_pass_as_very_rapid():
    frame = profiles(12).replace({"time": dict(zip(TIMES, [1, 2, 4, 8, 12], strict=True))})
    frame["dissolved"] += 8
    assert be.analyze(frame, RULESET).verdict == "not_evaluable"
    assert be.analyze(frame.assign(**{"Time unit": "h"}), RULESET).verdict == "fail"
    assert be.analyze(frame, RULESET, time_unit="min").verdict == "pass"


@pytest.mark.parametrize("header", ["Hours", "time_hr", "Time in hours", "T [h]", "Время, ч"])
def test_a_unit_counts_wherever_the_header_has_it(header):
    frame = profiles(12).replace({"time": dict(zip(TIMES, [1, 2, 4, 8, 12], strict=True))})
    analysis = be.analyze(frame.rename(columns={"time": header}), RULESET, columns={"time": header})
    assert (analysis.verdict, analysis.results[0].figures["last_minute"]) == ("fail", 720)


def test_amounts_are_refused_or_warned_of():
    frame = profiles(12).eval("dissolved = dissolved / 5")
    with refused("mixed-units", column="dissolved"):
        f2(frame.assign(Units="mg"))
    with refused("mixed-units"):
        f2(frame.rename(columns={"dissolved": "mg released"}), columns={"dissolved": "mg released"})
    assert "low-values" in warnings(be.analyze(frame, RULESET))


@pytest.mark.parametrize("products", [["T", "R"], ["T"]])
def test_fractions_give_no_verdict(products):
    frame = profiles(20)
    frame.loc[frame["product"].isin(products), "dissolved"] /= 100
    analysis = be.analyze(frame, RULESET)
    assert analysis.verdict == "not_evaluable"
    assert findings(analysis, "fractions")[0].place.column == "dissolved"


def test_one_copied_unit_is_warned_of_and_a_pasted_block_gives_no_verdict():
    frame = pd.read_csv(case("plain-pass"))
    values = frame.set_index(["product", "unit", "time"]).dissolved

    def copied(source):
        keys = zip(frame["product"], frame.unit, frame.time, strict=True)
        return be.analyze(
            frame.assign(dissolved=[values[*source(p, u), t] for p, u, t in keys]), RULESET
        )

    one = copied(lambda product, unit: (product, 2 if (product, unit) == ("T", 5) else unit))
    assert (one.verdict, findings(one, "copied-units")[0].subjects) == ("pass", ("T/2", "T/5"))
    for source in (lambda product, unit: (product, unit % 6 + 1), lambda _, unit: ("R", unit)):
        assert findings(copied(source), "copied-block")[0].severity == "block"


def test_a_time_without_any_value_is_not_dropped():
    frame = profiles()
    analysis = be.analyze(frame.assign(dissolved=frame.dissolved.mask(frame.time == 5)), RULESET)
    assert findings(analysis, "time-points")[0].figures["route"] == "missing-values"


def test_a_falling_profile_is_warned_of():
    frame = profiles()
    frame.loc[frame.time == 45, "dissolved"] -= 20
    assert "falling-profile" in warnings(be.analyze(frame, RULESET))


def test_what_cannot_be_a_profile_is_refused_at_its_place():
    frame = profiles()
    with refused("out-of-range", rows=(3,), column="dissolved"):
        f2(frame.assign(dissolved=frame.dissolved.mask(frame.index == 3, 800)))
    with refused("not-a-number", rows=(4,), column="dissolved"):
        f2(frame.assign(dissolved=frame.dissolved.astype(object).mask(frame.index == 4, "9l")))
    with refused("duplicate-rows", rows=(0, 1)):
        f2(frame.assign(time=frame.time.mask(frame.index == 1, 5)))
    with refused("missing-column", "reading.columns.dissolved"):
        f2(frame.rename(columns={"dissolved": "Q"}))
    with refused("missing-column", "reading.columns.subject"):
        f2(frame.rename(columns={"vessel": "pot"}))
    assert f2(frame.rename(columns={"dissolved": "Q"}), columns={"dissolved": "Q"}) == f2(frame)


def test_a_ruleset_of_another_type_is_refused():
    with refused("wrong-study-type", kind=be.RulesetError):
        be.compare(profiles(), [RULESET, "ema-2010"])
    with refused("wrong-study-type", kind=be.RulesetError):
        be.nca(profiles(), RULESET)


@pytest.mark.slow
def test_from_a_file_to_the_report_and_its_verification(bioeq, tmp_path):
    report, saved, data = tmp_path / "report.html", tmp_path / "saved.json", case("variable-pass")
    for command in (["analyze", "--ruleset", RULESET], ["compare", "--study-type", "dissolution"]):
        saved.write_text(bioeq(*command, data, "--format", "json", "--report", report).out)
        assert "69.233" in report.read_text()
        assert bioeq("verify", saved, data).status == 0
    analysis = be.analyze(data, RULESET)
    assert {"profiles", "bootstrap-T"} <= set(be.figures(analysis))
    changed = json.loads(json.dumps(analysis.to_dict()))
    changed["results"][0]["criteria"][0]["figures"]["lower"] += 0.001
    assert not be.verify(changed, data).agrees


def test_published_batches_have_their_f2(public):
    expected = json.loads((public / "dissolution" / "expected.json").read_text())
    for name in ("ema-2010", "fda-1997", "who"):
        analysis = be.analyze(public / "dissolution" / "shah-1998.csv", ruleset(name))
        for index, (batch, own) in enumerate(expected["shah-1998"].items()):
            assert analysis.results[index].where == {"batch": batch}
            assert_as_expected(analysis, own["computed"][name], index)
            if name == "fda-1997":
                assert round(analysis.results[index].estimate, 2) == own["printed_f2"]
    analysis = be.analyze(public / "dissolution" / "hoffelder-2016.csv", ruleset())
    assert_as_expected(analysis, expected["hoffelder-2016"]["ema"])


def test_published_distances_are_reproduced(public):
    expected = json.loads((public / "dissolution" / "expected.json").read_text())["tsong-1996"]
    for own, times, margin in zip(expected.values(), ([15, 90], None), (15, 10), strict=True):
        found = distance_of(pair_in(public / "dissolution" / "tsong-1996.csv", times), margin, 0.05)
        assert found[:4] == pytest.approx(list(own["disprofas"].values()), abs=1e-5)
        assert found.p == pytest.approx(own["computed"]["t2eq_p"])

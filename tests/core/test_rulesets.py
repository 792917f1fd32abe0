import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be

from support import analyze, cmax, exact_study, findings, random_study

SKETCH = """
designs = ["full-replicate", "partial-replicate"]
[metrics.cmax]
estimator = { use = "anova" }
limits = { use = "expanding", k = 0.760, switch_cv = 0.30, cap_cv = 0.50 }
criteria = [{ use = "interval", decimals = 2 }, { use = "point-estimate", lower = 0.80, upper = 1.25 }]
alpha = { use = "fixed", level = 0.05 }
source = { document = "A guideline", clause = "4.1.10", evidence = "unverified" }
"""  # noqa: E501


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("titel = 'x'", "unknown key 'titel'. Did you mean 'title'"),
        ("status = 'inforce'", "key status: cannot be 'inforce'. Did you mean 'in-force'"),
        ("designs = ['paralel']", "key designs[1]: unknown design model 'paralel'. Did you mean"),
        ("designs = []", "key designs: none is named"),
        ("metrics.Cmx = {}", "key metrics.Cmx: unknown metric. Did you mean 'Cmax'"),
        ("metrics.Cmax.limits = { use = 'fixd' }", "unknown limit function 'fixd'. Did you mean"),
        ("metrics.Cmax.limits = { lower = 0.8 }", 'key metrics.Cmax.limits: needs use = "NAME"'),
        ("metrics.Cmax.limits = { use = 'fixed', lower = 0.8 }", "give either upper"),
        ("metrics.Cmax.limits = { use = 'fixed', lower = 80, upper = 125 }", "0.80 for 80%"),
        ("metrics.Cmax.limits = { use = 'fixed', lower = '0.8', upper = 1.25 }", "be a number"),
        ("metrics.Cmax.limits = { use = 'fixed', lower = nan, upper = 1.25 }", "finite number"),
        ("metrics.Cmax.alpha = { use = 'fixed', levle = 0.05 }", "Did you mean 'level'"),
        ("metrics.Cmax.criteria = []", "any study would pass"),
        ("metrics.Cmax.criteria = [{ use = 'interval', decimals = 1.5 }]", "criteria[1].decimals"),
        ("all_metrics.estimator = { use = 'anova', stage = 'false' }", "must be true or false"),
        ("all_metrics.estimator = { use = 'anova', group = 'false' }", "without quotes"),
        ("all_metrics.by_design.paralel = {}", "'paralel' is not in designs"),
        ("all_metrics.branches = [{}]", "exactly one of from_swr"),
        ("all_metrics.branches = [{ from_cv = 0.5 }, { from_cv = 0.3 }]", "must rise"),
        ("metrics = { Cmax.required = false, AUCt.required = false }", "none is required"),
        ("checks.minimum-subject = false", "Did you mean 'minimum-subjects'"),
        ("source = { document = 'x', evidence = 'certain' }", "key source.evidence: cannot be"),
        ("exclusions = [{ subject = 1 }]", "key exclusions[1].reason: missing"),
        ("title = ", "not valid TOML"),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(plan, body, message):
    path = plan(body)
    with pytest.raises(be.RulesetError) as error:
        be.load_ruleset(path)
    assert str(error.value).startswith(str(path))
    assert message in str(error.value)


def test_unknown_ids_and_formats_are_refused(plan, tmp_path):
    with pytest.raises(be.RulesetError, match="Did you mean 'ema-2010'"):
        be.load_ruleset("ema2010")
    with pytest.raises(be.RulesetError, match="key extends: unknown ruleset"):
        be.load_ruleset(plan(extends="ema2010"))
    (tmp_path / "later.toml").write_text("format = 2\nnew_key = 1")
    with pytest.raises(be.RulesetError, match="reads format 1, not 2"):
        be.load_ruleset(tmp_path / "later.toml")


def test_a_circle_of_extends_is_refused(plan):
    first = plan(extends="plan1.toml")
    plan(extends="plan0.toml")
    with pytest.raises(be.RulesetError, match="Break the circle"):
        be.load_ruleset(first)


def test_a_ruleset_written_out_equals_the_installed_one_and_flags_what_is_unverified(plan):
    frame = exact_study(ratio=1.15, swr=0.4)
    analysis = analyze(frame, plan(SKETCH), metrics="Cmax")
    assert analysis.results[0].criteria == cmax(frame, "ema-2010-hvd").criteria
    assert "exp(0.76 swR)" in " ".join(f.message for f in findings(analysis, "unverified-value"))
    assert not findings(analyze(frame, "ema-2010-hvd"), "unverified-value")


def test_an_overridden_value_does_not_borrow_its_parents_source(plan):
    result = cmax(random_study(), plan("all_metrics.alpha = { use = 'fixed', level = 0.1 }"))
    sources = {method.part: method.source for method in result.methods}
    assert sources["alpha"] is None
    assert (sources["limits"].clause, sources["limits"].evidence) == ("4.1.8", "primary")


def test_departures_are_counted_from_the_installed_ancestor(plan):
    company = plan("metrics.Cmax.limits = { use = 'fixed', lower = 0.75, upper = 1.33 }")
    study = plan("checks.minimum-subjects = false", extends=company.name)
    ruleset = analyze(random_study(), study).to_dict()["ruleset"]
    assert (ruleset["extends"], ruleset["compared_with"]) == (["plan0", "ema-2010"], "ema-2010")
    limits, check = ruleset["departures"]
    assert (limits["parent"], limits["now"]) == ("80.00% to 125.00%", "75.00% to 133.00%")
    assert (check["what"], check["now"]) == ("the check minimum-subjects", None)


def test_the_checksum_follows_the_meaning_and_not_the_layout(tmp_path):
    def checksum(text):
        (tmp_path / "x.toml").write_text(f"format = 1\nid = 'x'\nextends = 'ema-2010'\n{text}")
        return be.load_ruleset(tmp_path / "x.toml").to_dict()["sha256"]

    inline = checksum("all_metrics.alpha = { use = 'fixed', level = 0.04 }")
    assert inline == checksum("# A comment\n[all_metrics.alpha]\nlevel = 4e-2\nuse = 'fixed'")
    assert inline != checksum("all_metrics.alpha = { use = 'fixed', level = 0.041 }")


@pytest.mark.parametrize(("swr", "upper"), [(0.2999, 1.25), (0.3001, 1.3), (0.6001, 1.4)])
def test_the_last_branch_reached_applies(plan, swr, upper):
    branches = "".join(
        f"[[metrics.Cmax.branches]]\nfrom_swr = {switch}\n"
        f"limits = {{ use = 'fixed', lower = 0.7, upper = {limit} }}\n"
        for switch, limit in [(0.3, 1.3), (0.6, 1.4)]
    )
    assert cmax(exact_study(swr=swr), plan(branches)).limits[1] == upper


def test_exclusions_equal_absent_values_and_are_reported(plan):
    ruleset = plan(
        "exclusions = [{ subject = 3, reason = 'Vomited' },"
        " { subject = '5', period = 2, metric = 'cmax', reason = 'Lost sample' }]"
    )
    frame = random_study("TRTR/RTRT")
    lost = (frame.subject == 5) & (frame.period == 2)
    analysis = analyze(frame.assign(Cmax=frame.Cmax.mask(lost, 0)), ruleset)
    assert analysis.results[0].ci == analyze(frame[frame.subject != 3]).results[0].ci
    assert analysis.results[1].ci == cmax(frame[(frame.subject != 3) & ~lost]).ci
    assert "subject 5, period 2, cmax: Lost sample" in str(analysis)


@pytest.mark.parametrize(
    "what", ["subject = 99", "subject = 1, period = 3", "subject = 1, metric = 'x'"]
)
def test_an_exclusion_that_matches_nothing_is_refused(plan, what):
    with pytest.raises(be.StudyError, match="Correct the exclusion"):
        analyze(random_study(), plan(f"exclusions = [{{ {what}, reason = 'Any' }}]"))


def test_plain_words_hold_the_constants_and_their_sources():
    text = " ".join(str(be.load_ruleset("ema-2010-hvd")).split())
    assert "capped at 69.84% to 143.19% from a CVwR of 50%" in text
    assert "CPMP/EWP/QWP/1401/98 Rev. 1, 4.1.10 (primary)" in text
    assert "no source given" not in text


WORDS = """use k lower upper level estimator limits criteria alpha branches by_design parallel
source document evidence Cmax required alternatives from_cv subject reason minimum minimum-subjects
tau lambda_z_ranges partial_areas start periods"""
KEYS = st.sampled_from(WORDS.split())
VALUES = st.recursive(
    st.sampled_from(
        [
            "true",
            "false",
            "0",
            "-1",
            "0.3",
            "1.25",
            "1e400",
            "nan",
            "9" * 400,
            "1979-05-27",
            "''",
            "'anova'",
            "'fixed'",
            "'interval'",
            "'2x2'",
            "'primary'",
        ]
    ),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(KEYS, inner, max_size=4).map(
            lambda table: f"{{ {', '.join(f'{k} = {v}' for k, v in table.items())} }}"
        )
    ),
    max_leaves=8,
)
PLACES = """title status designs design_conditions design_warnings notes source nca nca.tau
all_metrics all_metrics.limits all_metrics.estimator metrics metrics.Cmax metrics.Cmax.criteria
metrics.Cmax.branches checks checks.coverage exclusions"""


@settings(max_examples=400)
@given(
    st.builds("{} = {}".format, st.sampled_from(PLACES.split()), VALUES).map(str.encode)
    | st.binary()
)
@pytest.mark.slow
def test_arbitrary_content_gives_a_ruleset_or_our_own_error(tmp_path, body):
    path = tmp_path / "any.toml"
    path.write_bytes(b"format = 1\nid = 'x'\nextends = 'ema-2010'\n" + body)
    try:
        shown = str(be.load_ruleset(path))
    except be.RulesetError as error:
        shown = str(error)
    assert shown.startswith(("Ruleset  x", str(path)))


def test_size_and_depth_are_limited(plan):
    with pytest.raises(be.RulesetError, match="over 1 MB"):
        be.load_ruleset(plan("#" * 1_000_000))
    last = plan()
    for _ in range(9):
        last = plan(extends=last.name)
    with pytest.raises(be.RulesetError, match="a chain may hold 10 files"):
        be.load_ruleset(last)

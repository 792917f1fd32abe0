"""Two stages as sponsors meet them: settings as an option, dropouts, and misnamed columns."""

import attrs
import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine import plugin, testing

from support import exact_study, findings

SCHEME = "maximum-combination"
PLAN = {"design": "2x2", "n": 12, "cv": 0.3, "gmr": 0.95}


def stage(number, counts, auc=(1.0, 0.08), cmax=(0.95, 0.25)):
    """A stage with about these ratios and within-subject SDs."""
    area, peak = (
        exact_study("TR/RT", counts, ratio=ratio, spread=np.sqrt(2) * sd)
        for ratio, sd in (auc, cmax)
    )
    return peak.assign(AUCt=area.Cmax, stage=number, subject=peak.subject + 100 * number)


def both_stages():
    return pd.concat([stage(1, 6), stage(2, 10)], ignore_index=True)


def analyze(data, scheme=SCHEME):
    return be.analyze(data, "ich-m13a", two_stage=scheme)


def study_file(folder, data, ruleset):
    data.to_csv(folder / "data.csv", index=False)
    path = folder / "study.toml"
    path.write_text(f"format = 1\ndata = 'data.csv'\nruleset = '{ruleset}'\n", encoding="utf-8")
    return path


def protocol(folder, settings):
    path = folder / "protocol.toml"
    text = f"format = 1\nid = 'protocol'\nextends = 'ich-m13a'\ntwo_stage = {{ {settings} }}\n"
    path.write_text(text, encoding="utf-8")
    return path


def test_settings_in_the_option_equal_those_in_a_ruleset(tmp_path):
    ruleset = protocol(tmp_path, "use = 'potvin-b', gmr = 0.9, max_n = 40, size_df = 'N-2'")
    text = "potvin-b, gmr=90%, max_n=40, size_df=N-2"
    by_option = be.power("ich-m13a", two_stage=text, **PLAN)
    assert by_option.power == be.power(ruleset, **PLAN).power
    assert (by_option.two_stage, by_option.n_quantiles[-1]) == (text, 40)
    changed = be.power(ruleset, two_stage="potvin-b,max_n=50", **PLAN)
    assert "90.00%" in changed.scheme
    assert changed.n_quantiles[-1] == 50
    with pytest.raises(be.RulesetError, match="would replace the ruleset's own scheme"):
        be.analyze(stage(1, 6), ruleset, two_stage="potvin-b,max_n=50")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("potvin-b,max=30", "Did you mean 'max_n'"),
        ("potvin-b,gmr=0,9", "with a decimal point"),
        ("potvin-b,potvin-c", "repeat the option"),
        ("potvin-b,max_n=30,max_n=40", "given twice"),
        ("potvin-b,max_n=many", "must be a whole number"),
    ],
)
def test_bad_settings_are_refused(text, words):
    with pytest.raises(be.RulesetError, match=words):
        be.power("ich-m13a", two_stage=text, **PLAN)


def test_compare_judges_every_ruleset_under_the_protocols_scheme(tmp_path):
    ruleset = protocol(tmp_path, f"use = '{SCHEME}', max_n = 20")
    comparison = be.compare(study_file(tmp_path, stage(1, 6), ruleset.name), ["ema-2010", ruleset])
    outcomes = [(each["verdict"], each["n2"]) for each in comparison.to_dict()["analyses"]]
    assert outcomes == [("continue", 8)] * 2
    assert "at most 20 subjects" in str(comparison)


def test_naming_the_scheme_does_not_override_the_study_files_ruleset(tmp_path):
    path = study_file(tmp_path, stage(1, 6), "ich-m13a")
    assert not findings(be.analyze(path, two_stage=SCHEME), "ruleset-overridden")
    assert findings(be.analyze(path, "ema-2010", two_stage=SCHEME), "ruleset-overridden")


@pytest.mark.parametrize(("later_auc", "verdict"), [(1.0, "pass"), (0.6, "not_evaluable")])
def test_stage_2_can_make_up_for_a_dropout_from_the_minimum(later_auc, verdict):
    first = stage(1, 6).iloc[:-1]
    early = analyze(first)
    assert [each.verdict for each in early.results] == ["pass", "continue"]
    assert early.verdict == "continue"
    second = stage(2, 15, auc=(later_auc, 0.08))
    assert analyze(pd.concat([first, second], ignore_index=True)).verdict == verdict


def test_too_small_a_stage_1_cannot_pass_alone():
    assert analyze(stage(1, 5, cmax=(1.0, 0.08))).verdict == "not_evaluable"


def as_concentrations(data):
    samples = data.merge(pd.DataFrame({"time": [0, 0.5, 1, 2, 4, 8, 12, 16, 24]}), how="cross")
    curve = np.exp(-0.2 * samples.time) - np.exp(-1.5 * samples.time)
    return samples.assign(concentration=samples.Cmax * curve).drop(columns=["AUCt", "Cmax"])


@pytest.mark.parametrize("form", [pd.DataFrame, as_concentrations])
@pytest.mark.parametrize("header", ["Cohort", "Part"])
def test_both_stages_under_another_header_are_not_taken_for_stage_1(header, form):
    """Stage 1 is futile, and all the subjects together would pass as one stage."""
    data = pd.concat([stage(1, 6, cmax=(0.75, 0.2)), stage(2, 20, cmax=(1.05, 0.2))])
    assert analyze(form(data)).verdict == "fail"
    assert analyze(form(data.drop(columns="stage"))).verdict == "pass"
    analysis = analyze(form(data.rename(columns={"stage": header})))
    assert analysis.verdict == "not_evaluable"
    assert findings(analysis, "stage-column")


def test_a_code_that_is_mixed_among_the_subjects_is_no_stage():
    data = stage(1, 6).drop(columns="stage")
    assert not findings(analyze(data.assign(Code=1 + data.subject % 2)), "stage-column")


def test_stage_1_cannot_have_the_later_periods():
    data = both_stages()
    data.loc[data.stage == 1, "period"] += 2
    with pytest.raises(be.StudyError, match="stage 1 has later periods than stage 2"):
        analyze(data)


def test_the_ratios_of_early_and_late_metrics_share_a_row():
    lines = str(analyze(both_stages())).splitlines()
    assert len([line for line in lines if line.startswith("Ratio")]) == 1


def test_the_remedy_for_welchs_t_works_as_it_is_written(tmp_path):
    asked = {"design": "parallel", "cv": 0.15, "gmr": 0.95, "two_stage": "potvin-b"}
    with pytest.raises(be.PlanningError) as refusal:
        be.sample_size("ich-m13a", **asked)
    line = str(refusal.value).partition("extend the ruleset with ")[2].removesuffix(".")
    path = tmp_path / "own.toml"
    path.write_text(f"format = 1\nid = 'own'\nextends = 'ich-m13a'\n{line}\n", encoding="utf-8")
    assert be.sample_size(path, **asked).power >= 0.8


@attrs.frozen
class TwoFullLooks(plugin.TwoStageScheme):
    name = "two-full-looks"
    holds_level = True

    share: int = 1

    def describe(self):
        return "two looks, each at alpha 0.05"

    def levels(self, model):
        return 0.05, 0.05

    def interim(self, first):
        passed, n2 = first.passes(0.05), int(first.model.n1 / self.share)
        return plugin.Interim(passed=passed, n2=np.where(passed, 0, n2), alpha=0.05)


class Plugin:
    @plugin.hookimpl
    def bioeq_two_stage_schemes(self):
        return [TwoFullLooks]


def test_planning_says_what_is_wrong_with_an_outside_scheme():
    ruleset = be.load_ruleset("ich-m13a", registry=be.Registry({"own": Plugin()}))
    with pytest.raises(be.PlanningError, match=r"no exact chances.*Give a range of `cv`"):
        be.type1_error(ruleset, design="2x2", n=12, two_stage="two-full-looks")
    with pytest.raises(be.BioeqError, match="'two-full-looks' failed with ZeroDivisionError"):
        be.power(ruleset, two_stage="two-full-looks,share=0", simulations=1000, **PLAN)


def test_a_false_claim_to_hold_the_level_is_caught():
    with pytest.raises(AssertionError, match="it says holds_level"):
        testing.check_two_stage_scheme(TwoFullLooks(), "ich-m13a")


def declaring(folder, data, line):
    path = study_file(folder, data, "ich-m13a")
    path.write_text(f"{path.read_text(encoding='utf-8')}{line}\n", encoding="utf-8")
    return path


@pytest.mark.parametrize("value", ["'potvin-b,gmr=0.9'", "{ use = 'potvin-b', gmr = 0.9 }"])
def test_a_study_file_s_scheme_equals_the_option(tmp_path, value):
    study = declaring(tmp_path, both_stages(), f"two_stage = {value}")
    declared, asked = be.analyze(study), analyze(both_stages(), "potvin-b,gmr=0.9")
    assert declared.to_dict()["results"] == asked.to_dict()["results"]
    assert declared.findings == asked.findings
    assert not be.verify(declared.to_dict(), study).differences
    (compared,) = be.compare(study, ["ich-m13a"]).analyses
    assert compared.to_dict()["results"] == asked.to_dict()["results"]


def test_an_option_that_overrides_the_declared_scheme_is_named(tmp_path):
    study = declaring(tmp_path, stage(1, 6), "two_stage = 'potvin-b'")
    (warning,) = findings(be.analyze(study, two_stage="none"), "option-overrides")
    assert "two_stage = potvin-b" in warning.message


@pytest.mark.parametrize(
    "line", ["two_stage = 'potvin'", "two_stage = { gmr = 0.9 }", "two_stage = ''", "adjust = 'x'"]
)
def test_a_faulty_declaration_names_its_key(tmp_path, line):
    with pytest.raises(be.BioeqError, match=f"study.toml, key {line.split()[0]}: "):
        be.analyze(declaring(tmp_path, stage(1, 6), line))

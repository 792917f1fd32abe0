"""The agency's copy has the facts, the review sheet the advice, and nothing is lost."""

import re

import attrs
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._base.problems import option
from bioeq_engine._documents.report.blocks import Facts, texts_of
from bioeq_engine._documents.report.outlines.verdicts import for_agency
from bioeq_engine._documents.report.review import points_to_check
from bioeq_engine._documents.report.voice import facts_in
from bioeq_engine.plugin import Finding, StudyCheck, advice, hookimpl

from support import EXAMPLES, ROOT, SIMULATED, exact_study, random_study

KINDS, RELEASED = EXAMPLES / "kinds", ROOT / "tests/released/0.2.0"
TYPES = ROOT / "plugins/study_types/examples"
# What only a user of the software would understand.
JARGON = re.compile(
    r"--[a-z]|`|\[\[|\b[a-z]+_[a-z]+\b|ruleset|study file|\bour\b|\((primary|secondary|unverified)"
    r"|, unverified\)|\b(ema|fda|ich|anvisa|canada|nom)-\w|\d\.0000%|\de-0\d"
)
CLAUSES = ("Check it", "Use dose {}", "see 'x'", "set `key` for {} h", "It is {}", "If so, add {}")


def both_documents(analysis):
    record = record_of(analysis)
    facts = Facts(record.study.file, complete=True)
    copy = "\n".join(texts_of(for_agency(record, facts, ())))
    return copy, "\n".join(s for own in points_to_check(record, facts).values() for s in own)


@pytest.mark.parametrize(
    ("message", "facts"),
    [
        ("The dose differs. Set `dose_rule` to true.", "The dose differs."),
        ("Check the rows; two vials broke.", "Two vials broke."),
        ("It is low. The vials should have been frozen.", None),
        ("It is late. Check subject 4, whose dose came 2 h late.", None),
        ("It is late. Exclude it, because the vial thawed.", None),
        ("It is odd. Record keeping stopped in May.", None),
        ("It is odd. When the freezer failed, repeat assays began.", None),
        ("It is odd. `tide_ok` was false.", "It is odd. tide_ok was false."),
        ("Two rows agree; check the source, or use --drop.", "Two rows agree."),
        ("It is late. If that was planned, add it. It stays in.", "It is late. It stays in."),
        ("No dose is known. Give " + option("dose", 5) + ".", "No dose is known."),
        (
            "It has 24 h, but " + option("tau") + " is not set.",
            "It has 24 h, but the tau is not set.",
        ),
        ("It is high." + advice(" A rerun may help."), "It is high."),
        (advice("ema-2010 is old.", instead="The rules are old."), "The rules are old."),
        ("Change from baseline is 3. Set 2 has p = 0.01. Record sheets were lost.", None),
        ("A note says 'Check him. Use --force'. Food = Fed.", None),
        ("Subject 3 is out: Check-in late. See `CRF`; ruleset.", None),
    ],
)
def test_advice_is_told_from_facts(message, facts):
    assert facts_in(message, ["Check-in late. See `CRF`; ruleset."]) == (facts or message)


@pytest.mark.parametrize(
    ("study", "ruleset", "kept", "moved"),
    [
        (KINDS / "potency.csv", "canada-2018", "With potency correction: pass", "use ich-m13a"),
        (KINDS / "potency.csv", "anvisa-742", "T 104.0% and R 96.0%", "`potency_correction`"),
        (EXAMPLES / "furosemide.csv", "fda-2026", "With AUCinf not deciding", "wording is loose"),
        (SIMULATED / "parallel.csv", "ich-m13a", "With one pooled variance", "Left open by the"),
        (RELEASED / "doubt.toml", None, "'Haemolysed'", "engine's defaults"),
        (RELEASED / "study.toml", None, "accepts the data: The one marked", "engine's defaults"),
        (TYPES / "ema-qa-dissolution/study.toml", None, "3.9 and 3.11", "are from recall"),
        (EXAMPLES / "simulated-clinical.csv", "fda-clinical-rates", "beats placebo", "UNVERIFIED"),
    ],
)
def test_the_agencys_copy_has_the_facts_and_no_jargon(study, ruleset, kept, moved):
    analysis = be.analyze(study, ruleset)
    copy, review = both_documents(analysis)
    assert JARGON.findall(copy) == []
    assert kept in copy
    assert moved in review
    assert moved not in copy
    for finding in record_of(analysis).findings:
        opening = facts_in(finding.message)[:30]
        assert (opening and opening in copy) or finding.message in review
        assert finding.severity == "note" or finding.message in review


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(CLAUSES), st.sampled_from([". ", "; ", ": ", ", so "]))))
def test_no_figure_or_quotation_is_ever_left_out_unless_marked(clauses):
    message = "".join(words.format(at) + joint for at, (words, joint) in enumerate(clauses))
    assert re.findall(r"\d+|'x'", facts_in(message)) == re.findall(r"\d+|'x'", message)


def test_a_plugins_plain_findings_need_no_marks(plan):
    @attrs.frozen
    class Tide(StudyCheck):
        name = "tide"

        def describe(self):
            return "the tide must be low"

        def run(self, context):
            yield Finding("tide", "warning", "The tide was high. Set `tide_ok` = true to go on.")
            yield Finding("wet-rows", "block", "Remove these rows.", subjects=("3",))

    class Plugin:
        bioeq_study_checks = staticmethod(hookimpl(lambda: [Tide]))

    ruleset = be.load_ruleset(plan("[checks.tide]"), registry=be.Registry({"outside": Plugin}))
    copy, review = both_documents(be.analyze(random_study(), ruleset))
    assert "The tide was high." in copy
    assert "found a problem for subject 3" in copy
    assert JARGON.findall(copy) == []
    assert "tide_ok" in review
    assert "Remove these rows." in review


def test_analytes_that_are_all_analysed_are_not_called_left_out(tmp_path):
    data = (KINDS / "two-analytes.csv").as_posix()
    for analytes, is_told in ((["alpha", "beta"], False), (["alpha"], True)):
        (path := tmp_path / "study.toml").write_text(
            f'format = 1\ndata = "{data}"\nanalytes = {analytes}'
        )
        assert ("rows of BETA" in both_documents(be.analyze(path, "ema-2010"))[0]) == is_told


def test_a_proposal_about_a_column_is_only_for_the_sponsor():
    data = pd.read_csv(KINDS / "potency.csv").rename(columns={"AUCt": "AUC"})
    copy, review = both_documents(be.analyze(data, "ema-2010"))
    assert "If 'AUC'" in review
    assert "If 'AUC'" not in copy


def test_a_programme_states_its_method_and_each_pair_once():
    copy, _ = both_documents(be.analyze(TYPES / "ema-qa-dissolution/study.toml"))
    assert copy.count("The index was estimated") == 1
    assert not re.search(r"(T against R).*\[\1]", copy)


def test_a_whole_report_has_its_facts_or_their_blanks(tmp_path, concentrations):
    concentrations().to_csv(tmp_path / "data.csv", index=False)
    (path := tmp_path / "study.toml").write_text(
        "format = 1\ndata = 'data.csv'\nruleset = 'ema-2010'\nstatus = 'final'\n"
        "protocol_reference = 'P-7, version 2'\nreading.lloq = 0.05"
    )
    record = record_of(be.analyze(path))
    facts = Facts(record.study.file, complete=True)
    texts = set(texts_of(for_agency(record, facts, ())))
    assert {
        "Final",
        "P-7, version 2",
        "0.05 ng/mL",
        "Randomisation",
        "Analysis of variance",
    } <= texts
    assert "Restricted maximum likelihood" not in texts
    wanted = {"report_version", "investigators", "clinical_dates", "sample_size_reason", "subjects"}
    assert wanted <= set(facts.missing)
    assert "assay_lloq" not in facts.missing


def test_the_anova_is_of_the_subjects_in_the_interval(outline):
    report = outline(be.analyze(random_study(n=7).iloc[1:], "ich-m13a"))
    degrees = {row["Source"]: row["df"] for row in report.table("Cmax: type III")}
    assert (degrees["subject(sequence)"], degrees["residual"]) == ("11", "11")
    assert "Of the 13 subjects in the model." in report.text


def test_a_model_with_covariates_has_a_residual_cv(outline):
    report = outline(be.analyze(RELEASED / "weight.toml"))
    assert "Residual CV" in report.table("reference R [adjusted for log(Weight)]")[0]
    assert "Total" not in report.text


def test_a_tiny_bound_has_no_exponent(outline):
    frame = exact_study(swr=0.006, spread=0.002)
    bound = outline(be.analyze(frame, "fda-2012-warfarin", metrics="Cmax")).table("Results")[0]
    assert re.fullmatch(r"-0\.0000\d+", bound["Bound"])


def test_a_deviation_is_listed_only_in_its_subjects_part(outline, tmp_path):
    frame = random_study(n=14).assign(Site=lambda f: f.subject % 2)
    frame.to_csv(tmp_path / "data.csv", index=False)
    (path := tmp_path / "study.toml").write_text(
        "format = 1\ndata = 'data.csv'\ndeviations = [{ subject = 3, description = 'Late' }]\n"
        "comparisons = [{ where = { Site = 0 } }, { where = { Site = 1 } }]"
    )
    report = outline(be.analyze(path, "ema-2010"))
    assert [len(report.tables(f"Site = {site}: Deviations")) for site in (0, 1)] == [0, 1]


def test_methods_that_parts_share_are_stated_once(outline):
    text = outline(be.analyze(RELEASED / "food.toml")).text
    assert text.count("The ratio was estimated by") == 1
    programme = outline(be.analyze(TYPES / "ema-qa-dissolution/study.toml"))
    assert len(programme.tables("Steps with a source")) == 1

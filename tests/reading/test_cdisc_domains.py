"""Supplemental qualifiers, other domains among the data, and the exclusions that we export."""

import pandas as pd
import pytest

import bioeq_engine as be

from support import random_study, refused

STUDY = random_study(n=6)
PP = pd.DataFrame({"DOMAIN": "PP", "USUBJID": STUDY.subject, "PPSEQ": STUDY.period}).assign(
    PPTESTCD="CMAX", PPSTRESN=STUDY.Cmax, EPOCH="TREATMENT " + STUDY.period.astype(str)
)
SUPP = pd.DataFrame({"RDOMAIN": "PP", "USUBJID": STUDY.subject, "IDVAR": "PPSEQ"}).assign(
    IDVARVAL=STUDY.period, QNAM="TRTA", QVAL=STUDY.treatment
)


def interval(data):
    return pytest.approx(be.analyze(data, "ema-2010", metrics="Cmax").results[0].ci)


def study_of(folder, **frames):
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "s.toml").write_text(f"format = 1\ndata = {[f'{name}.csv' for name in frames]}")
    return folder / "s.toml"


def test_qualifiers_are_joined_and_other_domains_set_aside(tmp_path):
    ds = pd.DataFrame({"DOMAIN": "DS", "USUBJID": [1, 2], "DSTERM": "COMPLETED"})
    path = study_of(tmp_path, ds=ds, supp=SUPP.sample(frac=1, random_state=0), pp=PP)
    assert be.analyze(path, "ema-2010", metrics="Cmax").results[0].ci == interval(STUDY)


@pytest.mark.parametrize(
    ("supp", "code", "row"),
    [
        (pd.concat([SUPP, SUPP[:1].assign(QVAL="R")]), "duplicate-rows", 26),
        (SUPP.assign(IDVAR="PPGRPID"), "missing-column", 2),
        (SUPP.assign(QNAM="EPOCH"), "ambiguous-column", 2),
    ],
)
def test_a_fault_in_the_qualifiers_is_refused(tmp_path, supp, code, row):
    with refused(code, rows=(row,)):
        be.read_study(study_of(tmp_path, pp=PP, supp=supp))


def flagged(by, variables, rows=(0,)):
    marked = STUDY.index.isin(rows)
    cells = {"EXCLFL": "Y", "EXCLBY": by, "EXCLVAR": variables}
    return STUDY.assign(
        **{k: pd.Series(v, STUDY.index).where(marked, "") for k, v in cells.items()}
    )


def codes(frame):
    return [each.code for each in be.analyze(frame, "ema-2010").findings]


@pytest.mark.parametrize(("variables", "first"), [("AUCT--CMAX", 1), ("Cmax", 1), ("AUCT", 0)])
def test_only_the_named_values_are_excluded(variables, first):
    frame = flagged("STUDY FILE", variables)
    assert be.analyze(frame, "ema-2010", metrics="Cmax").results[0].ci == interval(STUDY[first:])
    assert "marked-rows" not in codes(frame)


def test_any_other_flag_is_still_a_doubt():
    assert "marked-rows" in codes(flagged("The monitor", ""))
    frame = flagged("STUDY FILE", "CMAX")
    frame.loc[5, "EXCLFL"] = "Y"
    assert "marked-rows" in codes(frame)


def test_an_unknown_variable_is_refused():
    with refused("missing-column", column="EXCLVAR"):
        be.read_study(flagged("STUDY FILE", "C1--C9"))

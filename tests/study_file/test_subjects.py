"""The table of subjects. Conversions use the definitions of the pound and the inch."""

import hashlib

import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._study.subjects import Subject, subjects_of

from support import random_study, refused


def study_with(folder, table, data=None):
    (random_study(n=4) if data is None else data).to_csv(folder / "data.csv", index=False)
    (folder / "people.csv").write_text(table, encoding="utf-8")
    (folder / "study.toml").write_text('format = 1\ndata = "data.csv"\nsubjects = "people.csv"\n')
    return record_of(be.read_study(folder / "study.toml"))


def test_facts_are_typed_and_converted(tmp_path):
    table = (
        "Subject,Site,Age,Sex,Weight (lb),height_m,First dose,Shoe\n"
        "01,A,31,F,100,1.7,3 Feb 2025 08:05,38\n2,A,,M,,,2025-02,\n9,B,40,M,,,,\n"
    )
    study = study_with(tmp_path, table)
    found = subjects_of(study)
    first = found.in_data["1"]
    assert (first.site, first.age, first.sex, first.race) == ("A", 31, "F", None)
    assert (first.weight, first.height, first.first_dose) == (45.359237, 170, "2025-02-03T08:05")
    assert (found.in_data["2"].age, found.in_data["2"].first_dose) == (None, "2025-02")
    assert found.in_data["3"] == Subject()
    assert (list(found.others), found.unused) == (["9"], ("Shoe",))
    checksum = hashlib.sha256(table.encode()).hexdigest()
    assert {"name": "people.csv", "sha256": checksum} in study.provenance()["files"]


def test_a_day_over_12_settles_the_order_of_all_dates(tmp_path):
    study = study_with(tmp_path, "Subject,Consent date\n1,01/02/2025\n2,13/02/2025\n")
    assert subjects_of(study).in_data["1"].consented == "2025-02-01"


def test_dm_is_matched_by_either_identifier(tmp_path):
    table = "USUBJID,SUBJID,AGE,AGEU\nS-A-001,001,30,YEARS\nS-A-002,002,18,MONTHS\n"
    found = subjects_of(study_with(tmp_path, table)).in_data
    assert [(found[n].usubjid, found[n].age) for n in "12"] == [("S-A-001", 30), ("S-A-002", 1.5)]


def test_the_data_give_what_is_constant_for_a_subject(tmp_path):
    data = random_study(n=4).assign(Sex="F", Age=50, Weight=lambda d: 60 + d["period"])
    first = subjects_of(study_with(tmp_path, "Subject,Age\n1,20\n", data)).in_data["1"]
    assert (first.sex, first.age, first.weight) == ("F", 20, None)


@pytest.mark.parametrize(
    ("table", "code", "place"),
    [
        ("Name,Age\nA,20\n", "missing-column", {}),
        ("Subject,Age\nX1,20\n", "unknown-subject", {"column": "Subject"}),
        ("Subject,Age\n1,20\n01,21\n", "duplicate-rows", {"rows": (2, 3)}),
        ("Subject,Height\n1,1.75\n", "out-of-range", {"rows": (2,), "column": "Height"}),
        ("Subject,Weight (st)\n1,11\n", "unknown-unit", {"column": "Weight (st)"}),
        ("Subject,Start date\n1,01/02/2025\n", "unclear-time", {"rows": (2,)}),
    ],
)
def test_a_fault_in_the_table_is_refused(tmp_path, table, code, place):
    study = study_with(tmp_path, table)
    with refused(code, **place):
        subjects_of(study)


def test_a_range_of_cells_is_read_for_the_subjects_and_the_list(tmp_path):
    data = random_study(n=4)
    data.to_csv(tmp_path / "data.csv", index=False)
    listed = data.drop_duplicates("subject")[["subject", "sequence"]].assign(Age=30)
    other = listed.assign(sequence=listed.sequence.str[::-1], Age=99)
    pd.concat([other, listed], axis=1).to_csv(tmp_path / "both.csv", index=False)
    (path := tmp_path / "study.toml").write_text(
        "format = 1\ndata = 'data.csv'\nsubjects = { file = 'both.csv', cells = 'D:F' }\n"
        "randomization = { file = 'both.csv', cells = 'D:E' }\n"
    )
    assert subjects_of(record_of(be.read_study(path))).in_data["1"].age == 30

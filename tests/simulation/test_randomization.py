import json
from collections import Counter
from itertools import combinations, pairwise, permutations

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bioeq_engine as be

from support import analyze, random_study

LETTERS = "RABCDEFGH"


def constructed(design, size, **more):
    return be.randomize(
        design=design, n=1, treatments=LETTERS[:size].replace("", ",").strip(","), **more
    ).sequences


def is_even(counts, over):
    return len({Counter(counts)[each] for each in over}) == 1


def balanced_for_period(sequences, letters):
    return all(is_even(period, letters) for period in zip(*sequences, strict=True))


@given(st.integers(2, 9))
def test_williams_designs_are_balanced_for_period_and_carry_over(size):
    sequences, letters = constructed("williams", size), LETTERS[:size]
    assert len(set(sequences)) == size * (1 + size % 2)
    assert all(sorted(sequence) == sorted(letters) for sequence in sequences)
    assert balanced_for_period(sequences, letters)
    assert is_even([pair for s in sequences for pair in pairwise(s)], permutations(letters, 2))
    assert balanced_for_period(constructed("latin-square", size), letters)


def test_williams_design_of_oliveira_2003():
    assert be.randomize(design="williams", n=4, treatments="1,2,3,4").sequences == (
        "1423",
        "2134",
        "3241",
        "4312",
    )


@given(st.integers(3, 7).flatmap(lambda size: st.tuples(st.just(size), st.integers(2, size - 1))))
def test_incomplete_blocks_are_balanced(shape):
    size, periods = shape
    sequences, letters = (
        constructed("incomplete-block", size, periods=periods),
        sorted(LETTERS[:size]),
    )
    assert {len(set(sequence)) for sequence in sequences} == {periods}
    assert balanced_for_period(sequences, letters)
    assert is_even(
        [pair for s in sequences for pair in combinations(sorted(s), 2)], combinations(letters, 2)
    )


@pytest.mark.parametrize(
    ("design", "more"),
    [("williams", {}), ("latin-square", {}), ("incomplete-block", {"periods": 2})],
)
def test_the_analysis_recognises_what_is_constructed(design, more):
    frame = random_study("/".join(constructed(design, 4, **more)), 4)
    assert analyze(frame).to_dict()["design"]["name"] == design


@given(
    st.sampled_from(["parallel", "2x2", "2x3x3", "2x4x4"]),
    st.integers(1, 60),
    st.lists(st.integers(1, 4), min_size=1, max_size=3),
    st.integers(0, 10**9),
)
def test_every_block_is_balanced(design, n, multiples, seed):
    sequences = be.randomize(design=design, n=1).sequences
    sizes = [multiple * len(sequences) for multiple in multiples]
    strata = {"sex": ["F", "M"], "site": ["1", "2", "3"]}
    frame = be.randomize(design=design, n=n, seed=seed, block_sizes=sizes, strata=strata).to_frame()
    for _, block in frame.groupby("block"):
        assert len(block) in sizes
        assert is_even(block.sequence, sequences)
        assert len(block.groupby(["sex", "site"])) == 1
    assert frame.groupby(["sex", "site"]).size().between(n, n + min(sizes) - 1).sum() == 6


def test_all_orders_of_a_block_are_equally_likely():
    frame = be.randomize(design="parallel", n=12_000, block_sizes=4, seed=1).to_frame()
    counts = frame.groupby("block").sequence.sum().value_counts()
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 0.01


def test_the_seed_that_is_reported_repeats_the_list(bioeq, tmp_path):
    command = [
        "randomize",
        "--design",
        "2x2",
        "--n",
        40,
        "--stratum",
        "site==1+1,B",
        "--format",
        "json",
    ]
    first, second = (json.loads(bioeq(*command).out) for _ in range(2))
    assert first["rows"] != second["rows"]
    assert (
        json.loads(bioeq(*command, "--seed", first["seed"], "--output", tmp_path / "list.csv").out)
        == first
    )
    assert set(pd.read_csv(tmp_path / "list.csv").site) == {"'=1+1", "B"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"block_sizes": 3}, "multiples of 2"),
        ({"design": "wiliams"}, "Did you mean 'williams'"),
        ({"design": "williams"}, "`treatments`: name"),
        ({"design": "williams", "treatments": "R,A,a"}, "different names"),
        ({"design": "incomplete-block", "treatments": "R,A,B"}, "`periods` goes with"),
        ({"treatments": "A,B"}, "`treatments` is for"),
        ({"strata": {"block": ["1", "2"]}}, "a name of its own"),
        ({"n": 0}, "whole number from 1"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(be.PlanningError, match=message):
        be.randomize(**{"design": "2x2", "n": 12} | given)

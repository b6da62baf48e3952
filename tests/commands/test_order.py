"""The order of the rows of any input changes no finding and no result."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.testbed.traits import draw_study, polygenic_effects
from tests.helpers import discover, run, save, table

pytestmark = pytest.mark.usefixtures("blank_figures")

ORDERS = {
    "shuffled": lambda rows, seed: rows.sample(frac=1, random_state=seed),
    "reversed": lambda rows, seed: rows[::-1],
    "by strength": lambda rows, seed: rows.sort_values(rows.columns[-1], key=np.abs),
    "by ID": lambda rows, seed: rows.sort_values("SNP"),
}


@pytest.fixture(scope="module")
def inputs(bed):
    rng = np.random.default_rng(0)
    effects = polygenic_effects(bed, rng)
    names = {"SNP": [f"rs{number}" for number in rng.permutation(len(bed)) + 1]}
    frames = {name: draw_study(bed, rng, effects).frame() for name in ("study", "related", "second")}
    frames["annot"] = bed.keys().assign(x=bed.causal_prior)
    return {name: pd.DataFrame(names).join(frame) for name, frame in frames.items()}


def outcome(frames, ref):
    for name, frame in frames.items():
        save(frame, f"{name}.tsv")
    others = "--related", "related.tsv", "--replication", "second.tsv", "--annot", "annot.tsv"
    log = discover("study.tsv", "--ref", ref, *others)
    variants = table("out/variants.tsv.gz").sort_values("SNP", ignore_index=True)
    return (
        {key: log[key] for key in ("findings", "guarantee", "counts", "replication")},
        table("out/loci.tsv"),
        variants,
    )


def test_discover(inputs, bed_ref):
    expected = outcome(inputs, bed_ref)
    assert expected[0]["guarantee"]["status"] == "holds" and expected[0]["counts"]["loci"]["new"] > 0

    @settings(max_examples=3)
    @given(st.fixed_dictionaries(dict.fromkeys(inputs, st.sampled_from(list(ORDERS)))), st.integers(0, 1000))
    def in_any_order(orders, seed):
        found = outcome({name: ORDERS[orders[name]](frame, seed) for name, frame in inputs.items()}, bed_ref)
        assert found[0] == expected[0]
        for ours, theirs in zip(found[1:], expected[1:], strict=True):
            pd.testing.assert_frame_equal(ours, theirs)

    in_any_order()


@pytest.mark.parametrize("order", ORDERS)
def test_with_no_positions(inputs, order):
    def result(arrange):
        rows = inputs["study"].assign(x=inputs["annot"]["x"]).drop(columns=["CHR", "BP"])
        log = run("camt-fdr", save(arrange(rows[[*rows.columns.drop("Z"), "Z"]])), "--covariate", "x")
        return log["findings"], log["guarantee"], table().sort_values("SNP")["camt_fdr_q"].tolist()

    assert result(lambda rows: ORDERS[order](rows, 0)) == result(lambda rows: rows)

import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.testbed.genome import Genome
from benchmarks.testbed.traits import draw_study, polygenic_effects
from gwas_adapt import DataError, OptionError
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.ld.stacking import Stack
from tests.helpers import codes, discover, run, save, table

pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    """A folder with `panel` and samples.tsv, of two populations; and in.tsv, a study that is 30% of the second."""
    folder = tmp_path_factory.mktemp("two")
    genome = Genome.simulate(0, "two", regions=6, copies=264, length=600_000, spacing=6000, people=1000)
    rng = np.random.default_rng(0)
    save(draw_study(genome, rng, polygenic_effects(genome, rng, each=3)).frame(), folder / "in.tsv")
    genome.write_panel(folder / "panel")
    genome.write_sample_info(folder / "samples.tsv")
    return folder


def prepare(two, *options, output="ref", samples=None):
    run(
        "prepare-ref",
        "--ld-ref",
        two / "panel",
        "--sample-info",
        samples or two / "samples.tsv",
        *options,
        output=output,
    )
    return json.loads(Path(output, "manifest.json").read_text())


def test_stacked_rows_have_the_ld_of_a_meta_analysis():
    rng = np.random.default_rng(0)
    first = rng.binomial(1, 0.2, (1, 300)) + rng.binomial(1, 0.3, (5, 300))
    second = rng.binomial(2, 0.8, (5, 100))
    stack = Stack([np.arange(300), np.arange(300, 400)], np.array([0.6, 0.4]))
    unit = standardise(stack.rows(np.hstack([first, second]).astype(np.int8)))[0]
    covariance = 0.6 * np.cov(first, bias=True) + 0.4 * np.cov(second, bias=True)
    np.testing.assert_allclose(unit @ unit.T, covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2)), atol=1e-5)
    unlinked = standardise(stack.rows(rng.binomial(2, 0.4, (600, 400)).astype(np.int8)))[0]
    assert np.mean(np.square(unlinked[:300] @ unlinked[300:].T)) == pytest.approx(1 / (stack.people - 1), rel=0.03)


def test_the_mix_is_read_from_the_study_and_every_method_uses_it(two):
    assert prepare(two, "--mix-from", two / "in.tsv")["mix"] == pytest.approx({"HOME": 0.7, "FAR": 0.3}, abs=0.02)
    log = discover(two / "in.tsv", "--ref", "ref", "--finemap", "--also", "boost", "--also", "locfdr-n")
    assert (log["guarantee"]["status"], log["guarantee"]["checks"]["panel"]) == ("holds", "passed")
    assert log["counts"]["finemap"]["signals"] > 0
    assert log["fit"]["calibration"]["ld_shrinkage"] < 0.03
    run("clump-summary", "out/variants.tsv.gz", "--ref", "ref", output="clumps.tsv")
    assert table("clumps.tsv")["loci"].min() > 0


def test_one_populations_reference_draws_the_finding_and_is_its_own_mix(two):
    prepare(two, "--population", "home")
    prepare(two, "--mix", "HOME=1,FAR=0", output="mixed")
    for name in ("panel.pgen", "scores.npy"):
        assert Path("ref", name).read_bytes() == Path("mixed", name).read_bytes()
    logs = [discover(two / "in.tsv", "--ref", name, output=f"{name}.out") for name in ("ref", "mixed")]
    assert Path("ref.out/loci.tsv").read_text() == Path("mixed.out/loci.tsv").read_text()
    assert "panel-ancestry" in logs[0]["guarantee"]["because"]
    assert any(f"--mix-from {two / 'in.tsv'}" in warning for warning in logs[0]["warnings"])
    log = discover(save(table(two / "in.tsv").drop(columns="EAF")), "--ref", "ref", "--variants", "none")
    assert "ancestry" in log["guarantee"]["to_check"]["panel"]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ("--mix HOME=0.7,EAS=0.3", DataError, "EAS"),
        ("--mix HOME=0.7,FAR=0.7", OptionError, "sum to 1.4"),
        ("--mix HOME", OptionError, "with its share"),
        ("--mix HOME=0.5,FEW=0.5", DataError, "20 unrelated people of FEW"),
        ("--mix HOME=1 --population HOME", OptionError, "--mix"),
        ("--mix-from other.tsv", DataError, "No mix of"),
        ("--mix-from bare.tsv", DataError, "no frequency"),
    ],
)
def test_a_mix_that_cannot_be_made_says_why(two, options, error, message):
    samples = table(two / "samples.tsv")
    samples.loc[:19, "population"] = "FEW"
    rows = table(two / "in.tsv")
    save(rows.assign(EAF=np.random.default_rng(0).random(len(rows))), "other.tsv")
    save(rows.drop(columns="EAF"), "bare.tsv")
    with pytest.raises(error, match=message):
        prepare(two, *options.split(), samples=save(samples, "samples.tsv"))
    assert not Path("ref").exists()


def test_real_studies_are_read_as_their_own_ancestries(real):
    people, height = real / "five-ancestries", real / "height-genome"
    given = "--ld-ref", people / "1000G", "--sample-info", people / "samples.tsv"
    for name in ("AFR", "EUR"):
        run("prepare-ref", *given, "--mix-from", height / f"{name}.glm.linear.gz", output=name)
        assert json.loads(Path(name, "manifest.json").read_text())["mix"][name] > 0.95
    found = {name: run("boost", height / f"{name}.glm.linear.gz", "--ref", "EUR") for name in ("AFR", "EUR")}
    assert ["panel-ancestry" in codes(log) for log in found.values()] == [True, False]


@pytest.mark.parametrize("name", ["0", "East Asian"])
def test_a_population_may_have_any_name(two, name):
    samples = save(table(two / "samples.tsv").replace({"FAR": name}), "samples.tsv")
    expected = prepare(two, "--mix-from", two / "in.tsv", output="usual")["mix"]["FAR"]
    assert prepare(two, "--mix-from", two / "in.tsv", samples=samples)["mix"][name] == expected
    run("camt-fwer", two / "in.tsv", "--ref", "ref")

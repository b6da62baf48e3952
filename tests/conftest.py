import gc
import os
from pathlib import Path

import numpy as np
import pytest
from bed_reader import to_bed
from hypothesis import HealthCheck, settings
from matplotlib.backends.backend_agg import FigureCanvasAgg

from benchmarks.testbed.genome import Genome
from gwas_adapt.demo.files import write_study
from gwas_adapt.demo.simulation import simulate_study
from tests.helpers import ld_genome, null_z, run, save

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# With so many libraries loaded, looking for cycles as often as Python does takes a tenth of the time.
gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def blank_figures(monkeypatch):
    """A page's figures are still built, but not turned into pixels, which is half of a small run's time."""
    monkeypatch.setattr(FigureCanvasAgg, "print_to_buffer", lambda _: (bytes(4), (1, 1)))


@pytest.fixture(scope="session")
def simulated():
    return simulate_study(seed=1, chromosomes=6, blocks_each=30)


@pytest.fixture(scope="session")
def study(simulated, tmp_path_factory):
    """A folder with sumstats.tsv.gz, annot/ldscores.{chr}.tsv.gz and the PLINK set `panel`."""
    folder = tmp_path_factory.mktemp("study")
    write_study(simulated, folder)
    return folder


@pytest.fixture(scope="session")
def ref(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference") / "ref"
    parts = "--annot", study / "classes" / "functional.{chr}.tsv.gz", "--genes", study / "genes.tsv"
    run("prepare-ref", "--ld-ref", study / "panel", *parts, "--complete", output=folder)
    return folder


@pytest.fixture(scope="session")
def tight(tmp_path_factory):
    """sumstats.tsv, `panel` and `ref`, with tight LD in blocks of several sizes, and alleles coded either way."""
    folder, rng = tmp_path_factory.mktemp("tight"), np.random.default_rng(0)
    genotypes, chrom, pos = ld_genome(rng, blocks=600, people=300)
    z = null_z(rng, genotypes) + 7 * np.repeat(rng.random(1800) < 0.015, 10)
    turned = rng.random(len(z)) < 0.5
    kept = rng.random(len(z)) < np.repeat(rng.uniform(0.4, 1, 600), 30)
    genotypes = np.where(turned[:, None], 2 - genotypes, genotypes)[kept]
    keys = {"CHR": chrom[kept], "BP": pos[kept], "SNP": [f"rs{row}" for row in range(kept.sum())]}
    keys |= {"A1": ["A"] * kept.sum(), "A2": ["G"] * kept.sum()}
    names = "chromosome", "bp_position", "sid", "allele_1", "allele_2"
    to_bed(folder / "panel.bed", genotypes.T, dict(zip(names, keys.values(), strict=True)))
    save(keys | {"Z": np.where(turned, -z, z)[kept]}, folder / "sumstats.tsv")
    run("prepare-ref", "--ld-ref", folder / "panel", output=folder / "ref")
    return folder


@pytest.fixture(scope="session")
def bed():
    """The test bed in small: 660 Mb, and about 75,000 variants."""
    return Genome.simulate(0, regions=11, copies=440, length=1_500_000, spacing=8000, people=2000)


@pytest.fixture(scope="session")
def bed_ref(bed, tmp_path_factory):
    return bed.make_reference(tmp_path_factory.mktemp("bed"))


@pytest.fixture(scope="session")
def real():
    if "GWAS_ADAPT_REAL_DATA" not in os.environ:
        pytest.skip("GWAS_ADAPT_REAL_DATA is not set")
    return Path(os.environ["GWAS_ADAPT_REAL_DATA"])

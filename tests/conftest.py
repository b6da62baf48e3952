import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gwas_adapt.demo.files import write_study
from gwas_adapt.demo.simulation import simulate_study

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
def real():
    if "GWAS_ADAPT_REAL_DATA" not in os.environ:
        pytest.skip("GWAS_ADAPT_REAL_DATA is not set")
    return Path(os.environ["GWAS_ADAPT_REAL_DATA"])

"""The product's commands on a study of the test bed, run in this process."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.testbed.traits import Study
from gwas_adapt.cli.main import cli


def run_on(
    study: Study, folder: Path, command: str, *options: object, frame: pd.DataFrame | None = None
) -> dict[str, Any]:
    """Writes the result to `folder` / "out", and returns its log. `frame` is the study's file, if not its plain one."""
    folder.mkdir(parents=True, exist_ok=True)
    statistics = folder / "study.parquet"
    (study.frame() if frame is None else frame).to_parquet(statistics)
    arguments = [command, statistics, *options, "--threads", 1, "--quiet", "-o", folder / "out"]
    cli.main([str(argument) for argument in arguments], standalone_mode=False)
    return json.loads((folder / "out" / "log.json").read_text())


def table_of(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / "out" / f"{name}.tsv", sep="\t")

"""The commands that the demo runs."""

import shlex
import subprocess
import sys
from pathlib import Path

from gwas_adapt.demo.files import write_study
from gwas_adapt.demo.simulation import simulate_study
from gwas_adapt.errors import DataError

_MARKER = ".gwas-adapt-demo"
_COMMANDS = (
    "prepare-annot annot/ldscores.{chr}.tsv.gz -o ldscores.parquet",
    "camt-fwer sumstats.tsv.gz --annot annot/ldscores.{chr}.tsv.gz -o fwer.tsv.gz",
    "camt-fdr fwer.tsv.gz --annot ldscores.parquet -o fdr.tsv.gz",
    "locfdr-n fdr.tsv.gz --ld-ref panel -o locfdr.tsv.gz",
    "boost locfdr.tsv.gz --ld-ref panel --base camt_fdr_reject -o trait.tsv.gz",
    "clump-summary trait.tsv.gz --ld-ref panel --r2 0.1 --kb 1000 --loci loci.tsv -o summary.tsv",
    "report trait.tsv.gz -o report.html",
)


def _say(text: str) -> None:
    print(text, flush=True)


def run_demo(folder: Path, seed: int) -> None:
    names = {word.split("/")[0] for line in _COMMANDS for word in line.split() if "." in word}
    if not (folder / _MARKER).exists():
        for name in sorted(names | {"panel.bed", "panel.bim", "panel.fam"}):
            if (folder / name).exists():
                raise DataError(f"The demo would overwrite {folder / name}. Give it a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    write_study(simulate_study(seed), folder)
    _say(f"Simulated a study in {folder}.\n\n$ cd {shlex.quote(str(folder))}")
    for line in _COMMANDS:
        _say(f"\n$ gwas-adapt {shlex.join(line.split())}")
        if status := subprocess.run([sys.executable, "-P", "-m", "gwas_adapt", *line.split()], cwd=folder).returncode:
            sys.exit(status)
    _say(f"\n{(folder / 'summary.tsv').read_text().expandtabs(14)}")
    _say(f"The loci are in {folder / 'loci.tsv'}, and the report is {folder / 'report.html'}.")

import shlex
import subprocess
import sys
from pathlib import Path

import click

from gwas_adapt.cli.options import command, seed_option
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


@command("demo", "Simulate a small study and run every command on it.", "my-demo")
@click.argument("folder", metavar="[DIR]", default="demo", type=click.Path(path_type=Path))
@seed_option
def demo(folder: Path, seed: int) -> None:
    """Simulate summary statistics with LD, annotations and a reference panel in DIR (default: demo), and run
    every command on them. It ends with loci.tsv and report.html.
    """
    from gwas_adapt.demo.files import write_study
    from gwas_adapt.demo.simulation import simulate_study

    names = {word.split("/")[0] for line in _COMMANDS for word in line.split() if "." in word}
    if not (folder / _MARKER).exists():
        for name in sorted(names | {"panel.bed", "panel.bim", "panel.fam"}):
            if (folder / name).exists():
                raise DataError(f"The demo would overwrite {folder / name}. Give it a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    write_study(simulate_study(seed), folder)
    click.echo(f"Simulated a study in {folder}.\n\n$ cd {shlex.quote(str(folder))}")
    for line in _COMMANDS:
        click.echo(f"\n$ gwas-adapt {shlex.join(line.split())}")
        if status := subprocess.run([sys.executable, "-P", "-m", "gwas_adapt", *line.split()], cwd=folder).returncode:
            sys.exit(status)
    click.echo(f"\n{(folder / 'summary.tsv').read_text().expandtabs(14)}")
    click.echo(f"The loci are in {folder / 'loci.tsv'}, and the report is {folder / 'report.html'}.")

from pathlib import Path

import click

from gwas_adapt.cli.options import command, seed_option


@command("demo", "Simulate a small study and run every command on it.", "my-demo")
@click.argument("folder", metavar="[DIR]", default="demo", type=click.Path(path_type=Path))
@seed_option
def demo(folder: Path, seed: int) -> None:
    """Simulate summary statistics with LD, annotations and a reference panel in DIR (default: demo), and run
    every command on them. It ends with loci.tsv and report.html.
    """
    from gwas_adapt.demo.script import run_demo

    run_demo(folder, seed)

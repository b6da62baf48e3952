from pathlib import Path

import click

from gwas_adapt.cli.options import command, seed_option


@command("demo", "Simulate a study, and find more loci in it than 5e-8 does.", "my-demo")
@click.argument("folder", metavar="[DIR]", default="demo", type=click.Path(path_type=Path))
@seed_option
def demo(folder: Path, seed: int) -> None:
    """Simulate a study, a related trait, a replication and a panel in DIR (default: demo). Run prepare-ref and discover
    on them, then each method alone. It ends with a credible set and each tier's loci, beside the truth.
    """
    from gwas_adapt.demo.script import run_demo

    run_demo(folder, seed)

from dataclasses import dataclass
from pathlib import Path

from gwas_adapt.cli.command import plain_command
from gwas_adapt.run.options import FILE, Options, option
from gwas_adapt.study.options import seed_option


@dataclass(frozen=True, kw_only=True)
class DemoOptions(Options):
    folder: str = option("demo", "", FILE, "[DIR]", is_argument=True)
    seed: int = seed_option()


@plain_command("demo", DemoOptions, "Simulate a study, and find more loci in it than 5e-8 does.", "my-demo")
def demo(options: DemoOptions) -> None:
    """Simulate a study, a related trait, a replication and a panel in DIR (default: demo). Run prepare-ref and discover
    on them, then each method alone. It ends with a credible set and each tier's loci, beside the truth.
    """
    from gwas_adapt.demo.script import run_demo

    run_demo(Path(options.folder), options.seed)

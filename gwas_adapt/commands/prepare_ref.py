"""prepare-ref: whatever depends only on the reference, done once."""

import os

from gwas_adapt.analyses.reference import PrepareRefOptions, make_reference
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.reference import manifest
from gwas_adapt.io.reference.manifest import files_of_reference
from gwas_adapt.run.run import Run
from gwas_adapt.run.terminal import start_run


def run_prepare_ref(options: PrepareRefOptions) -> None:
    if options.keep and options.population:
        raise OptionError("--keep and --population each choose the samples. Give one of them.")
    with start_run("prepare-ref", options) as run:
        _claim_folder(run, options)
        made = make_reference(run, options)
        lines = [
            ("variants", made.variants),
            ("samples", made.samples),
            ("scores", len(made.scores)),
            ("genes", made.genes),
        ]
        run.summary = f"Wrote {options.output}", [(name, f"{n:,}") for name, n in lines]
        if made.build is None:
            run.remarks.append("No input declares its build. With --build, a file of another one can be told.")


def _claim_folder(run: Run, options: PrepareRefOptions) -> None:
    """Only the files of an earlier reference are replaced or removed."""
    folder = options.output
    earlier = files_of_reference(folder)
    wanted = [name for name in manifest.FILES if options.genes or name != manifest.GENES]
    for name in wanted:
        if os.path.exists(path := os.path.join(folder, name)) and name not in earlier:
            raise DataError(f"{path} is not part of a reference, and would be lost. Give -o a new folder.")
    replaced = [name for name in manifest.FILES if name in earlier]
    run.in_folder = [os.path.join(folder, name) for name in dict.fromkeys([*wanted, *replaced])]
    for name in replaced:
        run.outputs.retire(os.path.join(folder, name))

"""prepare-ref: whatever depends only on the reference, done once."""

import os

from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.reference import manifest
from gwas_adapt.io.reference.manifest import files_of_reference
from gwas_adapt.reference.mix import mix_text
from gwas_adapt.reference.prepare import PrepareRefOptions, make_reference
from gwas_adapt.run.run import Run
from gwas_adapt.run.terminal import start_run


def run_prepare_ref(options: PrepareRefOptions) -> None:
    if len(options.choices) > 1:
        raise OptionError(f"{' and '.join(options.choices)} each choose the samples. Give one of them.")
    if options.sample_info and not set(options.choices) - {"--keep"}:
        raise OptionError(
            "--sample-info names the populations for --population, --mix or --mix-from. Give one of those."
        )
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
        if made.mix:
            run.remarks.append(f"The mix is {mix_text(made.mix)}.")
        if made.build is None:
            run.remarks.append("No input declares its build. With --build, a file of another one can be told.")


def _claim_folder(run: Run, options: PrepareRefOptions) -> None:
    """Only the files of an earlier reference are replaced or removed."""
    folder = options.output
    earlier = files_of_reference(folder)
    asked = {manifest.GENES: options.genes, manifest.ANNOTATIONS: options.annot}
    wanted = [name for name in manifest.FILES if asked.get(name, True)]
    for name in wanted:
        if os.path.exists(path := os.path.join(folder, name)) and name not in earlier:
            raise DataError(f"{path} is not part of a reference, and would be lost. Give -o a new folder.")
    replaced = [name for name in manifest.FILES if name in earlier]
    for name in replaced:
        run.outputs.retire(os.path.join(folder, name))

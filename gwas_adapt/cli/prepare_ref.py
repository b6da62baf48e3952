from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary
from gwas_adapt.reference.options import PrepareRefOptions
from gwas_adapt.run.run import Run


@command(
    "prepare-ref",
    PrepareRefOptions,
    "Make a reference folder once, for any number of traits.",
    "--ld-ref 1000G_Phase3_plinkfiles.tgz --annot baselineLD.tgz --genes gencode.gtf.gz -o eur",
)
def prepare_ref(run: Run, options: PrepareRefOptions) -> Summary:
    """Store a panel's genotypes, the annotations and their LD scores, and genes in a folder that stands alone. Give it
    to any command as --ref. It can be moved, and shared read-only.
    """
    from gwas_adapt.reference.mix import mix_text
    from gwas_adapt.reference.prepare import make_reference

    made = make_reference(run, options)
    if made.mix:
        run.remarks.append(f"The mix is {mix_text(made.mix)}.")
    if made.build is None:
        run.remarks.append("No input declares its build. With --build, a file of another one can be told.")
    rows = {"variants": made.variants, "samples": made.samples, "scores": len(made.scores), "genes": made.genes}
    return Summary(f"Wrote {options.output}", rows, run.remarks)

from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary, where_to_look
from gwas_adapt.correlate.options import CorrelateOptions
from gwas_adapt.run.run import Run

_FEW_TRAITS = 3


@command(
    "correlate",
    CorrelateOptions,
    "Heritability and genetic correlation, and a library of traits to borrow from.",
    "scz.tsv.gz bip.tsv.gz -o psych",
)
def correlate(run: Run, options: CorrelateOptions) -> Summary:
    """Regress each trait, and each pair, on LD scores. SUMSTATS are files, or a folder of them. To say how to read
    one, write FILE::name=NAME,sample-size=N,z-col=NAME. A file that fails is a row, and no error.

    DIR gets heritability.tsv, correlations.tsv, report.html, log.json and the library, which --related takes. A rerun
    keeps DIR's traits and reads only what is new or changed, so it also resumes.
    """
    from gwas_adapt.correlate.analysis import run_correlate

    found = run_correlate(run, options)
    counts = run.log.counts["correlate"]
    rows: dict[str, int | str] = {"read in this run": counts["read"]}
    rows |= {
        name: number for name, number in (("failed", counts["failed"]), ("doubtful", counts["doubtful"])) if number
    }
    if counts["traits"] > _FEW_TRAITS:
        rows["pairs with a correlation"] = counts["pairs"]
    else:
        for trait, h2, error in found.heritability.take(range(counts["traits"]), ["trait", "h2", "h2_se"]).rows()[1:]:
            rows[f"h2 of {trait} (SE)"] = _with_error(h2, error)
        for first, second, rg, error, *_ in found.correlations.rows()[1:]:
            rows[f"rg of {first} and {second} (SE)"] = _with_error(rg, error)
    last_words = where_to_look("tables", options.target, options.target)
    return Summary(f"Traits: {counts['traits']:,}", rows, last_words=last_words)


def _with_error(value: object, error: object) -> str:
    return "NA" if value is None else f"{float(str(value)):.3f} ({float(str(error)):.3f})"

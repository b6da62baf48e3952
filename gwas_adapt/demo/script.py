"""The commands that the demo runs, and how their loci compare with the truth."""

import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from gwas_adapt.arrays import Array
from gwas_adapt.demo.files import write_study
from gwas_adapt.demo.simulation import simulate_study
from gwas_adapt.errors import DataError
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats.decisions import read_decisions
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.read import read_sumstats
from gwas_adapt.methods.loci.claims import Comparison
from gwas_adapt.methods.pvalues import GENOME_WIDE, at_most

_MARKER = ".gwas-adapt-demo"
_GIVEN = "--annot ldscores.parquet --ld-ref panel"
_STEPS = {
    "What the usual threshold finds": "clump-summary sumstats.tsv.gz --ld-ref panel --p-threshold 5e-8 -o usual.tsv",
    "LD scores of the annotations, once for any number of traits": (
        "ld-score --ld-ref panel --annot classes/functional.{chr}.tsv.gz -o ldscores.parquet"
    ),
    "More loci at the same error rate": f"camt-fwer sumstats.tsv.gz {_GIVEN} --threshold 5e-8 -o alone.tsv.gz",
    "More again from a related trait, though the studies share samples": (
        f"camt-fwer sumstats.tsv.gz {_GIVEN} --threshold 5e-8 --related related.tsv.gz -o fwer.tsv.gz"
    ),
    "A longer list, with an FDR of 5% among its loci": f"camt-fdr fwer.tsv.gz {_GIVEN} --unit locus -o fdr.tsv.gz",
    "Variants, judged with their neighbours": "locfdr-n fdr.tsv.gz --ld-ref panel -o locfdr.tsv.gz",
    "Runs of modest p-values": "boost locfdr.tsv.gz --ld-ref panel --base camt_fwer_reject -o trait.tsv.gz",
    "The table of loci": (
        "clump-summary trait.tsv.gz --ld-ref panel --r2 0.1 --kb 1000 --baseline-p 5e-8 --loci loci.tsv -o summary.tsv"
    ),
    "The report": "report trait.tsv.gz -o report.html",
}
_SCORED = {
    "alone.tsv.gz": {"camt_fwer": "camt-fwer --threshold 5e-8"},
    "trait.tsv.gz": {
        "camt_fwer": "  with --related",
        "boost": "  and with boost's runs",
        "camt_fdr": "camt-fdr --unit locus",
        "locfdr_n": "locfdr-n (FDR of variants)",
    },
}


def _say(text: str) -> None:
    print(text, flush=True)


def run_demo(folder: Path, seed: int) -> None:
    names = {word.split("/")[0] for line in _STEPS.values() for word in line.split() if "." in word}
    if not (folder / _MARKER).exists():
        for name in sorted(names | {"annot", "panel.bed", "panel.bim", "panel.fam"}):
            if (folder / name).exists():
                raise DataError(f"The demo would overwrite {folder / name}. Give it a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    study = simulate_study(seed)
    write_study(study, folder)
    _say(f"Simulated a study of {len(study.z):,} variants.\n\n$ cd {shlex.quote(str(folder))}")
    for purpose, line in _STEPS.items():
        _say(f"\n# {purpose}\n$ gwas-adapt {shlex.join(line.split())}")
        if status := subprocess.run([sys.executable, "-P", "-m", "gwas_adapt", *line.split()], cwd=folder).returncode:
            sys.exit(status)
    _say(f"\nThe loci are in {folder / 'loci.tsv'}, and the report is {folder / 'report.html'}.")
    _say(f"The study was simulated, so the truth is known:\n\n{'':<28}{'true loci':>10}{'false loci':>12}")
    for title, is_false in dict(_judged(folder, study.null)).items():
        _say(f"{title:<28}{(~is_false).sum():>10}{is_false.sum():>12}")


def _judged(folder: Path, null: Array) -> Iterator[tuple[str, Array]]:
    """For each analysis, whether each locus's lead is in LD with no causal variant."""
    for name, titles in _SCORED.items():
        result = read_sumstats(open_sumstats(str(folder / name), ReadOptions(), []), [])
        claims = {own.method: own.claim for own in read_decisions(result, None)}
        places = result.variants.chrom, result.variants.pos
        for method, title in titles.items():
            loci = Comparison.by_distance(claims[method], at_most(result.log_p, GENOME_WIDE), result.log_p, *places)
            yield "p < 5e-8", null[loci.baseline.lead_rows]
            yield title, null[loci.loci.lead_rows]

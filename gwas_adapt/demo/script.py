"""The commands that the demo runs, and how their loci compare with the truth."""

import csv
import shlex
import subprocess
import sys
from pathlib import Path

from gwas_adapt.demo.files import row_named, write_study
from gwas_adapt.demo.simulation import Study, simulate_study
from gwas_adapt.errors import DataError

_MARKER = ".gwas-adapt-demo"
_STEPS = {
    "A reference, once for any number of traits": (
        "prepare-ref --ld-ref panel --annot classes/functional.{chr}.tsv.gz --genes genes.tsv --complete -o ref"
    ),
    "The whole analysis, with a related trait whose study shares samples with this one": (
        "discover sumstats.tsv.gz --ref ref --related related.tsv.gz --replication replication.tsv.gz --finemap "
        "-o results"
    ),
    "Which genes share the loci's causal variants": "coloc results eqtls.tsv.gz --ref ref -q -o genes",
    "A library of traits, with their genetic correlations": "correlate sumstats.tsv.gz traits --ref ref -q -o library",
    "The study borrows from all of them at once": (
        "discover sumstats.tsv.gz --ref ref --related library --variants none -o borrowed"
    ),
    "Each method is also a command, which adds its columns to the table": (
        "camt-fwer sumstats.tsv.gz --ref ref --related related.tsv.gz --threshold 5e-8 -q -o fwer.tsv.gz"
    ),
    "An FDR of 5% among the new loci": "camt-fdr fwer.tsv.gz --ref ref --unit new-locus -q -o fdr.tsv.gz",
    "Variants, judged with their neighbours": "locfdr-n fdr.tsv.gz --ref ref -q -o locfdr.tsv.gz",
    "Runs of modest p-values": "boost locfdr.tsv.gz --ref ref --base camt_fwer_reject -q -o trait.tsv.gz",
    "PLINK's clumps of each": (
        "clump-summary trait.tsv.gz --ref ref --r2 0.1 --kb 1000 --baseline-p 5e-8 --loci loci.tsv -q -o summary.tsv"
    ),
    "A page that compares them": "report trait.tsv.gz -q -o report.html",
}
_SHOWN_SET_SIZE = 3
_MADE_FIRST = {
    "annot",
    "ref",
    "results",
    "classes",
    "traits",
    "genes",
    "library",
    "borrowed",
    "panel.bed",
    "panel.bim",
    "panel.fam",
}
_TIER_TITLES = {
    "conventional": "conventional: p < 5e-8",
    "fwer": "fwer: new, same error rate",
    "fdr": "fdr: new, FDR 5%",
}


def _say(text: str) -> None:
    print(text, flush=True)


def run_demo(folder: Path, seed: int) -> None:
    names = {word.split("/")[0] for line in _STEPS.values() for word in line.split() if "." in word}
    if not (folder / _MARKER).exists():
        for name in sorted(names | _MADE_FIRST):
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
    results = folder / "results"
    _say(f"\nThe loci are in {results / 'loci.tsv'}, and the report is {results / 'report.html'}.")
    _say("The study was simulated, so the truth is known.")
    _say_sets(study, results)
    _say_tiers(study, results)


def _rows(path: Path) -> list[dict[str, str]]:
    with open(path, newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def _say_sets(study: Study, results: Path) -> None:
    sets: dict[str, list[dict[str, str]]] = {
        signal["signal"]: [] for signal in _rows(results / "signals.tsv") if signal["flags"] == "NA"
    }
    for member in _rows(results / "credible_sets.tsv"):
        sets.get(member["signal"], []).append(member)
    if not sets:
        return
    # It is chosen without a look at the truth.
    number, members = min(sets.items(), key=lambda item: abs(len(item[1]) - _SHOWN_SET_SIZE))
    _say(f"\nThe credible set of signal {number}:\n\n{'variant':<12}{'z':>8}{'PIP':>8}  causal")
    for member in members:
        truth = "yes" if study.causal[row_named(member["id"])] else "no"
        _say(f"{member['id']:<12}{float(member['z']):>8.2f}{float(member['pip']):>8.2f}  {truth}")
    right = sum(any(study.causal[row_named(member["id"])] for member in own) for own in sets.values())
    _say(f"\nOf the {len(sets)} sets with no flag, {right} hold a causal variant.")


def _say_tiers(study: Study, results: Path) -> None:
    loci = _rows(results / "loci.tsv")
    _say(f"\n{'':<28}{'true loci':>10}{'false loci':>12}")
    for tier, title in _TIER_TITLES.items():
        # A locus is false if its lead is in LD with no causal variant.
        is_false = [study.null[row_named(locus["lead_id"])] for locus in loci if locus["tier"] == tier]
        _say(f"{title:<28}{len(is_false) - sum(is_false):>10}{sum(is_false):>12}")

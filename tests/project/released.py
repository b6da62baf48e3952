"""Describes what a program written against gwas-adapt can rely on, as a flat mapping of facts."""

import contextlib
import dataclasses
import inspect
import io
import json
from pathlib import Path

import click
import pysam
from pyarrow import parquet

import gwas_adapt
from gwas_adapt.cli.main import cli
from gwas_adapt.findings import MERGED_INTO, Code
from tests.helpers import annot_of, discover, run, table, write

# Below these keys of a log, the names come from the user's data, or from what was found in it.
NAMED_BY_DATA = {"pi0", "k", "profiles", "coverage", "dropped_covariates", "ld_links", "scores", "annotations"}
NAMED_BY_DATA |= {"enrichments", "shoulders", "statuses", "to_check"}
FINEMAP_TABLES = ("signals", "credible_sets", "regions")


def columns(names):
    """They keep their order, and more may follow them."""
    return {"columns": list(names)}


def typed_columns(path):
    return [f"{field.name}: {field.type}" for field in parquet.read_schema(path)]


def key_paths(value, path=()):
    if isinstance(value, list):
        return [".".join(path), *(found for item in value for found in key_paths(item, path))]
    if not isinstance(value, dict) or (path and path[-1] in NAMED_BY_DATA):
        return [".".join(path)]
    return [".".join(path), *(found for key, item in value.items() for found in key_paths(item, (*path, key)))]


def key_facts(subject, value):
    return [(f"{subject} {path}", True) for path in key_paths(json.loads(json.dumps(value))) if path]


def folder_facts(name, folder):
    """Its files, the columns of its tables, and the keys of its log."""
    for path in Path(folder).iterdir():
        yield f"{name} writes {path.name}", True
        if path.suffix == ".tsv":
            yield f"{name}'s {path.name}", columns(table(path))
        elif path.name == "lbf.parquet":
            yield f"{name}'s {path.name}", columns(typed_columns(path))
        elif path.name == "log.json":
            yield from key_facts(f"{name} logs", json.loads(path.read_text()))


def command_facts():
    for name, command in cli.commands.items():
        yield f"{name} requires", [own.name for own in command.params if own.required]
        yield f"{name} arguments", [own.nargs for own in command.params if isinstance(own, click.Argument)]
        for option in (own for own in command.params if isinstance(own, click.Option)):
            default = option.default if isinstance(option.default, int | float | str) else None
            for flag in option.opts:
                yield f"{name} {flag}", {"flag": option.is_flag, "repeats": option.multiple, "default": default or None}
                yield from ((f"{name} {flag} {choice}", True) for choice in getattr(option.type, "choices", ()))


def python_facts():
    for name in gwas_adapt.__all__:
        public = getattr(gwas_adapt, name)
        if dataclasses.is_dataclass(public):
            fields = [field.name for field in dataclasses.fields(public)]
            properties = [member for member, _ in inspect.getmembers(public, inspect.isdatadescriptor)]
            yield from ((f"{name}.{member}", True) for member in fields + properties if not member.startswith("_"))
        elif inspect.isclass(public):
            yield from ((f"{name} is a {base.__name__}", True) for base in public.__mro__)
        else:
            arguments = inspect.signature(public).parameters.values()
            yield f"{name}() requires", [own.name for own in arguments if own.default is own.empty]
            for place, own in enumerate(arguments):
                position = None if own.kind is own.KEYWORD_ONLY else place
                default = None if own.default is own.empty else repr(own.default)
                yield f"{name}({own.name})", {"position": position, "default": default}


def output_facts(study):
    source, panel, annot = study / "sumstats.tsv.gz", ("--ld-ref", study / "panel"), ("--annot", annot_of(study))
    given = table(source, dtype=str)
    width = given.shape[1]
    for command, options in {"camt-fwer": annot, "camt-fdr": annot, "locfdr-n": panel, "boost": panel}.items():
        yield from key_facts(f"{command} logs", run(command, source, *options, output=f"{command}.tsv"))
        result = table(f"{command}.tsv", dtype=str)
        yield f"{command} keeps the input", result.iloc[:, :width].equals(given)
        yield f"{command} adds", columns(result.columns[width:])
        run(command, source, *options, output="out.parquet")
        yield f"{command} adds to Parquet", columns(typed_columns("out.parquet")[width:])
        run(command, source, *options, output="out.vcf")
        formats = pysam.VariantFile("out.vcf").header.formats
        yield f"{command} adds to VCF", columns(key for key in formats if len(key) > 2)
        yield from key_facts("clump-summary logs", run("clump-summary", f"{command}.tsv", *panel, "--loci", "loci.tsv"))
        yield f"clump-summary of {command}", table()[["method", "baseline"]].to_numpy().tolist()
    yield "clump-summary's summary", columns(table())
    yield "clump-summary's loci", columns(table("loci.tsv"))
    for command, arguments, output in (("report", "boost.tsv", "page.html"), ("prepare-annot", annot[1], "a.parquet")):
        run(command, arguments, output=output)
        yield from ((f"{command} writes {path.name}", True) for path in Path().glob(f"{output}*"))


def option_facts(study):
    """What the options that add columns and log keys add."""
    source, panel = study / "sumstats.tsv.gz", ("--ld-ref", study / "panel")
    classes = study / "classes" / "functional.{chr}.tsv.gz"
    yield from key_facts("ld-score logs", run("ld-score", *panel, "--annot", classes, output="scores.parquet"))
    yield "ld-score's Parquet", columns(typed_columns("scores.parquet"))
    run("ld-score", *panel, output="scores.l2.ldscore.gz")
    yield "ld-score's text", columns(table("scores.l2.ldscore.gz"))
    given = *panel, "--annot", "scores.parquet", "--related", study / "related.tsv.gz", "--deflate", "intercept"
    width = table(source).shape[1]
    for name, options in {
        "camt-fwer --threshold": (*given, "--threshold", "5e-8"),
        "camt-fdr --unit": (*given, "--unit", "locus"),
        "camt-fwer --fit": ("--annot", "scores.parquet", "--fit", "in-sample"),
        "camt-fdr --fit": ("--annot", "scores.parquet", "--fit", "in-sample"),
        "locfdr-n --proxies": (*panel, "--proxies", "--ld-scores", "scores.parquet"),
    }.items():
        yield from key_facts(f"{name} logs", run(name.split()[0], source, *options, output="result.tsv"))
        yield f"{name} adds", columns(table("result.tsv").columns[width:])
    genes = write("1 1 99999999 GENE\n", "genes.txt")
    log = run("clump-summary", "result.tsv", "--genes", genes, "--baseline-p", "5e-8", "--loci", "loci.tsv")
    yield from key_facts("clump-summary --genes logs", log)
    yield "clump-summary --baseline-p has", table()["method"].tolist()
    yield "clump-summary --genes's loci", columns(table("loci.tsv"))


def result_facts(study):
    frame = gwas_adapt.read_sumstats(study / "sumstats.tsv.gz")
    yield "read_sumstats gives", columns(frame)
    places = {"chrom": frame["chrom"], "pos": frame["pos"]}
    for name, result in {
        "camt_fwer": gwas_adapt.camt_fwer(frame["p"], frame[["n"]], **places, threshold=5e-8),
        "camt_fdr": gwas_adapt.camt_fdr(frame["p"], **places, unit="locus"),
        "boost": gwas_adapt.boost(frame["p"], **places, k=12),
    }.items():
        yield f"{name}'s frame", columns(result.to_frame())
        for part in ("fit", "guarantee", "baselines"):
            yield from key_facts(f"{name}'s {part} has", getattr(result, part))


def reference_facts(ref):
    yield from folder_facts("prepare-ref", ref)
    manifest = json.loads((ref / "manifest.json").read_text())
    yield from key_facts("a manifest has", manifest)
    yield "a reference's scores", columns(manifest["scores"])


def discovery_facts(study, ref):
    source = study / "sumstats.tsv.gz"
    width = table(source).shape[1]
    others = "--related", study / "related.tsv.gz", "--replication", study / "replication.tsv.gz"
    also = "--also", "boost", "--also", "locfdr-n", "--known", write("1:100000\n", "known.txt")
    for name, options in {"discover": (), "discover --ref": ("--ref", ref, *others, *also)}.items():
        discover(source, *options, output="found")
        yield from folder_facts(name, "found")
        yield f"{name} adds", columns(table("found/variants.tsv.gz").columns[width:])
    yield from key_facts("MultiQC gets", json.loads(Path("found/gwas_adapt_mqc.json").read_text()))
    discover(source, "--variants", "parquet", output="found")
    yield "discover adds to Parquet", columns(typed_columns("found/variants.parquet")[width:])
    discover(source, "--variants", "vcf.gz", output="found")
    yield "discover's VCF", columns(pysam.VariantFile("found/variants.vcf.gz").header.formats)

    result = gwas_adapt.discover(source, ref=ref, replication=study / "replication.tsv.gz")
    yield "discover's frame of loci", columns(result.loci)
    yield "discover's frame of variants", columns(result.variants)
    for part in ("counts", "fit", "guarantee", "replication"):
        yield from key_facts(f"discover's {part} has", getattr(result, part))
    yield from ((f"the finding {label}", True) for label in (*(code.label for code in Code), *MERGED_INTO))


def finemap_facts(study, ref):
    source = study / "sumstats.tsv.gz"
    run("finemap", source, "--ref", ref, output="sets")
    yield from folder_facts("finemap", "sets")
    discover(source, "--ref", ref, "--finemap", output="mapped")
    yield from folder_facts("discover --finemap", "mapped")

    alone, within = gwas_adapt.finemap(source, ref=ref), gwas_adapt.discover(source, ref=ref, finemap=True)
    for name in FINEMAP_TABLES:
        yield f"finemap's frame of {name}", columns(getattr(alone, name))
        yield f"discover's frame of {name}", columns(getattr(within, name))
    for part in ("counts", "fit", "guarantee"):
        yield from key_facts(f"finemap's {part} has", getattr(alone, part))


def gather_facts(ref):
    """Of the folder that `discovery_facts` leaves."""
    run("gather", "found", "--ref", ref, output="gathered")
    yield from folder_facts("gather", "gathered")


def inspect_facts(study, ref):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        cli.main(["inspect", str(study / "sumstats.tsv.gz"), "--ref", str(ref), "--json"], standalone_mode=False)
    yield from key_facts("inspect --json gives", json.loads(printed.getvalue()))


def facts(study, ref):
    found = [*command_facts(), *python_facts(), *output_facts(study), *option_facts(study), *result_facts(study)]
    found += [*reference_facts(ref), *discovery_facts(study, ref), *finemap_facts(study, ref), *gather_facts(ref)]
    return dict([*found, *inspect_facts(study, ref)])

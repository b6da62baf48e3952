"""Describes what a program written against gwas-adapt can rely on, as a flat mapping of facts."""

import dataclasses
import inspect
import json
from pathlib import Path

import click
import pysam
from pyarrow import parquet

import gwas_adapt
from gwas_adapt.cli.main import cli
from gwas_adapt.findings import Code
from tests.helpers import annot_of, discover, run, table, write

# Below these keys of a log, the names come from the user's data.
NAMED_BY_DATA = {"pi0", "k", "profiles", "coverage", "dropped_covariates", "ld_links", "scores"}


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
            yield from ((f"{name}.{own.name}", place) for place, own in enumerate(dataclasses.fields(public)))
            yield from ((f"{name}.{own}", True) for own, _ in inspect.getmembers(public, inspect.isdatadescriptor))
        elif inspect.isclass(public):
            yield from ((f"{name} is a {base.__name__}", True) for base in public.__mro__)
        else:
            arguments = inspect.signature(public).parameters.values()
            yield f"{name}() requires", [own.name for own in arguments if own.default is own.empty]
            for place, own in enumerate(arguments):
                position = None if own.kind is own.KEYWORD_ONLY else place
                default = None if own.default is own.empty else repr(own.default)
                yield f"{name}({own.name})", {"position": position, "default": default}


def key_paths(value, path=()):
    if isinstance(value, list):
        return [".".join(path), *(found for item in value for found in key_paths(item, path))]
    if not isinstance(value, dict) or (path and path[-1] in NAMED_BY_DATA):
        return [".".join(path)]
    return [".".join(path), *(found for key, item in value.items() for found in key_paths(item, (*path, key)))]


def output_facts(study):
    source, panel, annot = study / "sumstats.tsv.gz", ("--ld-ref", study / "panel"), ("--annot", annot_of(study))
    given = table(source, dtype=str)
    for command, options in {"camt-fwer": annot, "camt-fdr": annot, "locfdr-n": panel, "boost": panel}.items():
        log = run(command, source, *options, output=f"{command}.tsv")
        yield from ((f"{command} logs {path}", True) for path in key_paths(log))
        result = table(f"{command}.tsv", dtype=str)
        yield f"{command} keeps the input", result.iloc[:, : given.shape[1]].equals(given)
        yield f"{command} adds", list(result.columns[given.shape[1] :])
        run(command, source, *options, output="out.parquet")
        types = [str(own.type) for own in parquet.read_schema("out.parquet")]
        yield f"{command} adds to Parquet", types[given.shape[1] :]
        run(command, source, *options, output="out.vcf")
        yield f"{command} adds to VCF", [key for key in pysam.VariantFile("out.vcf").header.formats if len(key) > 2]
        log = run("clump-summary", f"{command}.tsv", *panel, "--loci", "loci.tsv")
        yield from ((f"clump-summary logs {path}", True) for path in key_paths(log))
        yield f"clump-summary of {command}", table()[["method", "baseline"]].to_numpy().tolist()
    yield "clump-summary's columns", [list(table().columns), list(table("loci.tsv").columns)]
    for command, arguments, output in (("report", "boost.tsv", "page.html"), ("prepare-annot", annot[1], "a.parquet")):
        run(command, arguments, output=output)
        yield f"{command} writes", sorted(path.name for path in Path().glob(f"{output}*"))


def option_facts(study):
    """What the options that add columns and log keys add."""
    source, panel = study / "sumstats.tsv.gz", ("--ld-ref", study / "panel")
    classes = study / "classes" / "functional.{chr}.tsv.gz"
    log = run("ld-score", *panel, "--annot", classes, output="scores.parquet")
    yield from ((f"ld-score logs {path}", True) for path in key_paths(log))
    yield "ld-score's Parquet", [f"{own.name}: {own.type}" for own in parquet.read_schema("scores.parquet")]
    run("ld-score", *panel, output="scores.l2.ldscore.gz")
    yield "ld-score's text", list(table("scores.l2.ldscore.gz").columns)
    given = *panel, "--annot", "scores.parquet", "--related", study / "related.tsv.gz", "--deflate", "intercept"
    width = table(source).shape[1]
    for name, options in {
        "camt-fwer --threshold": (*given, "--threshold", "5e-8"),
        "camt-fdr --unit": (*given, "--unit", "locus"),
        "camt-fwer --fit": ("--annot", "scores.parquet", "--fit", "in-sample"),
        "camt-fdr --fit": ("--annot", "scores.parquet", "--fit", "in-sample"),
        "locfdr-n --proxies": (*panel, "--proxies", "--ld-scores", "scores.parquet"),
    }.items():
        log = run(name.split()[0], source, *options, output="result.tsv")
        yield from ((f"{name} logs {path}", True) for path in key_paths(log))
        yield f"{name} adds", list(table("result.tsv").columns[width:])
    genes = write("1 1 99999999 GENE\n", "genes.txt")
    log = run("clump-summary", "result.tsv", "--genes", genes, "--baseline-p", "5e-8", "--loci", "loci.tsv")
    yield from ((f"clump-summary --genes logs {path}", True) for path in key_paths(log))
    yield "clump-summary --genes has", [table()["method"].tolist(), list(table("loci.tsv").columns)]


def result_facts(study):
    frame = gwas_adapt.read_sumstats(study / "sumstats.tsv.gz")
    yield "read_sumstats gives", list(frame.columns)
    places = {"chrom": frame["chrom"], "pos": frame["pos"]}
    for name, result in {
        "camt_fwer": gwas_adapt.camt_fwer(frame["p"], frame[["n"]], **places, threshold=5e-8),
        "camt_fdr": gwas_adapt.camt_fdr(frame["p"], **places, unit="locus"),
        "boost": gwas_adapt.boost(frame["p"], **places, k=12),
    }.items():
        yield f"{name}'s frame", list(result.to_frame().columns)
        for part in ("fit", "guarantee", "baselines"):
            as_json = json.loads(json.dumps(getattr(result, part)))
            yield from ((f"{name}'s {part} has {path}", True) for path in key_paths(as_json))


def reference_facts(study):
    classes = study / "classes" / "functional.{chr}.tsv.gz"
    run("prepare-ref", "--ld-ref", study / "panel", "--annot", classes, "--genes", study / "genes.tsv", output="ref")
    yield from ((f"prepare-ref writes {path.name}", True) for path in Path("ref").iterdir())
    manifest = json.loads(Path("ref/manifest.json").read_text())
    yield from ((f"a manifest has {path}", True) for path in key_paths(manifest))
    yield "a reference's scores", list(manifest["scores"])


def discovery_facts(study):
    """It needs the reference that `reference_facts` makes."""
    source = study / "sumstats.tsv.gz"
    width = table(source).shape[1]
    others = "--related", study / "related.tsv.gz", "--replication", study / "replication.tsv.gz"
    also = "--also", "boost", "--also", "locfdr-n", "--known", write("1:100000\n", "known.txt")
    for name, options in {"discover": (), "discover --ref": ("--ref", "ref", *others, *also)}.items():
        log = discover(source, *options, output="found")
        yield from ((f"{name} logs {path}", True) for path in key_paths(log))
        yield f"{name} writes", sorted(path.name for path in Path("found").iterdir())
        yield f"{name}'s loci", list(table("found/loci.tsv").columns)
        yield f"{name} adds", list(table("found/variants.tsv.gz").columns[width:])
    multiqc = json.loads(Path("found/gwas_adapt_mqc.json").read_text())
    yield from ((f"MultiQC gets {path}", True) for path in key_paths(multiqc))
    discover(source, "--variants", "parquet", output="found")
    types = [f"{own.name}: {own.type}" for own in parquet.read_schema("found/variants.parquet")]
    yield "discover adds to Parquet", types[width:]
    discover(source, "--variants", "vcf.gz", output="found")
    yield "discover's VCF", list(pysam.VariantFile("found/variants.vcf.gz").header.formats)

    result = gwas_adapt.discover(source, ref="ref", replication=study / "replication.tsv.gz")
    yield "discover's frame of loci", list(result.loci.columns)
    yield "discover's frame of variants", list(result.variants.columns)
    for part in ("counts", "fit", "guarantee", "replication"):
        as_json = json.loads(json.dumps(getattr(result, part)))
        yield from ((f"discover's {part} has {path}", True) for path in key_paths(as_json))
    yield from ((f"the finding {code.label}", True) for code in Code)


def facts(study):
    found = [*command_facts(), *python_facts(), *output_facts(study), *option_facts(study), *result_facts(study)]
    found += [*reference_facts(study), *discovery_facts(study)]
    return {name: value for name, value in found if "__" not in name}

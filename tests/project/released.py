"""Describes what a program written against gwas-adapt can rely on, as a flat mapping of facts."""

import dataclasses
import inspect
from pathlib import Path

import click
import pysam
from pyarrow import parquet

import gwas_adapt
from gwas_adapt.cli.main import cli
from tests.helpers import annot_of, run, table

# Below these keys of a log, the names come from the user's data.
NAMED_BY_DATA = {"pi0", "k", "profiles", "coverage", "dropped_covariates"}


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


def facts(study):
    found = [*command_facts(), *python_facts(), *output_facts(study)]
    return {name: value for name, value in found if "__" not in name}

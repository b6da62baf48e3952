"""From a class of options to a command, whose help shows them in groups."""

import os
import re
import sys
from collections.abc import Callable
from dataclasses import Field
from functools import wraps
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from gwas_adapt.cli.summary import Summary, conclude
from gwas_adapt.run.options import Group, Option, Options, RunOptions, options_of
from gwas_adapt.run.run import Run, start_run

Given = TypeVar("Given", bound=Options)
GivenToRun = TypeVar("GivenToRun", bound=RunOptions)
# The help opens with the options of a command's example, and with these.
_USUAL = {"discover": "--related --finemap --prevalence", "finemap": "--region", "coloc": "--region", "report": "-o"}
_SWITCH_SECONDS = 0.0005  # our threads need Python only between native calls, and by default wait 5 ms for their turn


class GroupedCommand(click.Command):
    allow_extra_args = True  # so that they get the message below

    def __init__(self, name: str, kind: type[Options], **settings: Any) -> None:
        described = options_of(kind)
        # One argument that takes any number comes after the others.
        described.sort(key=lambda pair: pair[1].is_argument and pair[0].default == ())
        super().__init__(name, params=[_parameter(own, option) for own, option in described], **settings)
        usual = set(re.findall(r"(?<!\S)--?[\w-]+", settings["epilog"])) | set(_USUAL.get(name, "").split())
        self._groups = {own.name: option.group for own, option in described}
        self._groups |= {param.name: Group.USUAL for param in self.params if param.name and usual & set(param.opts)}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        extra = super().parse_args(ctx, args)
        if extra and not ctx.resilient_parsing:
            from gwas_adapt.io.tables.sets import pattern_of

            shown = " ".join(extra[:3]) + " ..." * (len(extra) > 3)
            pattern = pattern_of(extra) or "study.{chr}.tsv.gz"
            ctx.fail(
                f"Got unexpected extra arguments ({shown}). If they are a file for each chromosome, give one name "
                f"with {{chr}} in it, in quotes: '{pattern}'."
            )
        return extra

    def option_groups(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        groups: dict[str, list[tuple[str, str]]] = {group: [] for group in Group}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                groups[self._groups.get(param.name or "", Group.RUN)].append(record)
        return {name: records for name, records in groups.items() if records}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for name, records in self.option_groups(ctx).items():
            with formatter.section(name):
                formatter.write_dl(records)


def _parameter(own: Field[Any], option: Option) -> click.Parameter:
    repeats = own.default == ()
    shared: dict[str, Any] = {"type": option.type, "metavar": option.metavar, "required": option.required}
    if own.default is not None and not (repeats or option.required):
        shared["default"] = own.default
    if option.is_argument:
        return click.Argument([own.name], nargs=-1 if repeats else 1, **shared)
    names = [*filter(None, [option.short]), option.flag or f"--{own.name.replace('_', '-')}", own.name]
    if own.default is False:
        return click.Option(names, is_flag=True, help=option.help)
    return click.Option(names, multiple=repeats, help=option.help, show_default=True, **shared)


def plain_command(
    name: str, kind: type[Given], summary: str, example: str
) -> Callable[[Callable[[Given], None]], click.Command]:
    """The function's docstring is the help."""
    return lambda function: GroupedCommand(
        name,
        kind,
        callback=lambda **given: function(kind(**given)),
        help=function.__doc__,
        short_help=summary,
        epilog=f"\b\nExample:\n  gwas-adapt {name} {example}",
    )


def command(
    name: str, kind: type[GivenToRun], summary: str, example: str
) -> Callable[[Callable[[Run, GivenToRun], Summary]], click.Command]:
    """One that makes a run. Its function imports the analysis only when it is called, so that help stays instant."""

    def decorate(function: Callable[[Run, GivenToRun], Summary]) -> click.Command:
        @wraps(function)
        def in_a_run(options: GivenToRun) -> None:
            # Arrow's own allocator keeps what it frees, which is a quarter more memory at ten million rows.
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
            import pyarrow as pa

            sys.setswitchinterval(_SWITCH_SECONDS)
            with start_run(name, options) as run:
                pa.set_cpu_count(1)
                pa.set_io_thread_count(run.threads)
                outcome = function(run, options)
            conclude(run, options, outcome)

        return plain_command(name, kind, summary, example)(in_a_run)

    return decorate


def was_typed(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT

"""An option is a field of a frozen dataclass. Its name, default, range and help are stated there, once.

The command line and the Python functions are both made from those fields, and the field's name is its key in the log.
Modules of options import nothing heavy, so that `--help` stays instant.
"""

import os
from dataclasses import Field, dataclass, field, fields
from enum import StrEnum
from typing import Any

import click

from gwas_adapt.errors import OptionError
from gwas_adapt.limits import MAX_KB
from gwas_adapt.run.log import FOLDER_LOG, SUFFIX
from gwas_adapt.run.outputs import STDOUT, is_stream


class Group(StrEnum):
    """The headings of the help, in order."""

    USUAL = "Most runs need only these"
    METHOD = "Method"
    REFERENCES = "References"
    OUTPUT = "Output"
    FILTERS = "Filters (these rows stay in the output, untested)"
    COLUMNS = "Input columns (found from the header; 'none' for no such column)"
    RUN = "Run"


class Number(click.FloatRange):
    """A range that also refuses NaN, which every comparison lets through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number != number:
            self.fail(f"{value} is not a number.", param, ctx)
        return number


class Between(Number):
    """A number strictly between two others, or one of some `words`, each with what it stands for."""

    def __init__(self, least: float, most: float, **words: str | None) -> None:
        super().__init__(least, most, min_open=True, max_open=True)
        self._words = words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self._words[value] if value in self._words else super().convert(value, param, ctx)


class Whole(click.IntRange):
    """A range that also refuses 2.5 from Python, which `int` would round down."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str) and value % 1:
            self.fail(f"{value} is not a whole number.", param, ctx)
        return super().convert(value, param, ctx)


LEVEL = Between(0, 1)
DISTANCE = Number(0, MAX_KB, min_open=True)
# A path that the shell can complete. The readers check it, because a missing file is bad data and not bad usage.
FILE = click.Path(readable=False, allow_dash=True, path_type=str)


@dataclass(frozen=True)
class Option:
    help: str
    type: click.ParamType[Any] = click.STRING
    metavar: str | None = None
    group: Group = Group.METHOD
    short: str | None = None  # as in -o
    flag: str | None = None  # if it is not the field's name
    required: bool = False  # on the command line
    is_argument: bool = False
    takes_frame: bool = False  # from Python, a data frame can stand for the file


def option(default: object, *description: Any, **details: Any) -> Any:
    """A field that is described as `Option` is. A default of False makes a flag, and () an option that repeats."""
    return field(default=default, metadata={"option": Option(*description, **details)})


def reference(default: object, help: str, metavar: str = "FILE", **details: Any) -> Any:
    return option(default, help, FILE, metavar, Group.REFERENCES, **details)


def output_option(help: str, metavar: str = "OUT", required: bool = False) -> Any:
    return option(None, help, FILE, metavar, Group.OUTPUT, short="-o", required=required)


def argument(default: object = "", metavar: str | None = None) -> Any:
    return option(default, "", FILE, metavar, required=True, is_argument=True)


def options_of(kind: type["Options"]) -> list[tuple[Field[Any], Option]]:
    """A class's own come before those that it shares."""
    by_name = {own.name: own for own in fields(kind) if "option" in own.metadata}
    names = dict.fromkeys(name for base in kind.__mro__ for name in vars(base).get("__annotations__", ()))
    return [(by_name[name], by_name[name].metadata["option"]) for name in names if name in by_name]


@dataclass(frozen=True, kw_only=True)
class Options:
    def __post_init__(self) -> None:
        for own, described in options_of(type(self)):
            given = getattr(self, own.name)
            value: object
            if own.default == ():
                value = tuple(_checked(own.name, described, item) for item in given)
            else:
                value = bool(given) if own.default is False else _checked(own.name, described, given)
            object.__setattr__(self, own.name, value)
        self.check()

    def check(self) -> None:
        """Refuse options that conflict with each other."""


def _checked(name: str, described: Option, value: object) -> Any:
    try:
        return described.type(value)
    except click.BadParameter as error:
        raise OptionError(f"{name}: {error.message} Give another value.") from None
    except TypeError:
        raise OptionError(f"{name} cannot be a {type(value).__name__}. {described.help}") from None


@dataclass(frozen=True, kw_only=True)
class RunOptions(Options):
    output: str | None = None
    threads: int | None = option(
        None, "Worker threads.  [default: the CPUs given to the job]", Whole(1), "N", Group.RUN
    )
    quiet: bool = option(False, "Print only errors, and warnings that no log records.", group=Group.RUN, short="-q")

    @property
    def target(self) -> str:
        return self.output or STDOUT

    @property
    def log_target(self) -> str | None:
        return None


@dataclass(frozen=True, kw_only=True)
class LogOptions(RunOptions):
    """For a command that writes one file, with a run log beside it."""

    log: str | None = option(None, "The JSON run log.  [default: OUT.log.json]", FILE, "FILE", Group.OUTPUT)

    @property
    def log_target(self) -> str | None:
        return self.log or (None if is_stream(self.target) else self.target + SUFFIX)


@dataclass(frozen=True, kw_only=True)
class FolderOptions(RunOptions):
    """For a command that writes a folder of results. From Python it need write none."""

    output: str | None = output_option("The folder of results.", "DIR", required=True)

    @property
    def log_target(self) -> str | None:
        return self.output and os.path.join(self.output, FOLDER_LOG)

"""Man pages generated from the commands' own help: `python -m tools.manpages DIR`."""

import inspect
import sys
from pathlib import Path

import click

from gwas_adapt._version import __version__
from gwas_adapt.cli.command import GroupedCommand
from gwas_adapt.cli.main import cli


def _roff(text: str) -> str:
    escaped = " ".join(text.split()).replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    return rf"\&{escaped}" if escaped.startswith(".") else escaped


def _page(ctx: click.Context) -> str:
    command, name = ctx.command, ctx.command_path.replace(" ", "-")
    lines = [f'.TH {_roff(name.upper())} 1 "" "gwas-adapt {__version__}" "User Commands"', ".nh", ".ad l"]
    lines += [".SH NAME", rf"{_roff(name)} \- {_roff(command.get_short_help_str(200))}"]
    lines += [
        ".SH SYNOPSIS",
        f".B {_roff(ctx.command_path)}",
        _roff(" ".join(command.collect_usage_pieces(ctx))),
    ]
    lines += [
        ".SH DESCRIPTION",
        "\n.PP\n".join(map(_roff, inspect.cleandoc(command.help or "").split("\n\n"))),
    ]
    if isinstance(command, GroupedCommand):
        heading, groups, related = "OPTIONS", command.option_groups(ctx), ["gwas-adapt"]
    else:
        heading, related = "COMMANDS", [f"gwas-adapt-{listed}" for listed in cli.commands]
        groups = {"": [(listed, sub.get_short_help_str(200)) for listed, sub in cli.commands.items()]}
    lines.append(f".SH {heading}")
    for title, records in groups.items():
        lines += [f".SS {_roff(title)}"] if title else []
        lines += [line for term, text in records for line in (".TP", rf"\fB{_roff(term)}\fR", _roff(text))]
    lines += [".SH EXAMPLE", _roff((command.epilog or "").splitlines()[-1])]
    return "\n".join([*lines, ".SH SEE ALSO", ", ".join(rf"\fB{_roff(listed)}\fR(1)" for listed in related), ""])


def pages() -> dict[str, str]:
    """Each page's text under its file name."""
    root = click.Context(cli, info_name="gwas-adapt", **cli.context_settings)
    contexts = [root, *(click.Context(sub, root, name) for name, sub in cli.commands.items())]
    return {f"{ctx.command_path.replace(' ', '-')}.1": _page(ctx) for ctx in contexts}


if __name__ == "__main__":
    for file_name, content in pages().items():
        (Path(sys.argv[1]) / file_name).write_text(content)

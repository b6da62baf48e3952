"""The `gwas-adapt` command, and the one place where errors become messages and exit statuses."""

import os
import signal
import sys
from types import FrameType
from typing import NoReturn

import click

from gwas_adapt._version import __version__
from gwas_adapt.cli.boost import boost
from gwas_adapt.cli.camt_fdr import camt_fdr
from gwas_adapt.cli.camt_fwer import camt_fwer
from gwas_adapt.cli.clump_summary import clump_summary
from gwas_adapt.cli.coloc import coloc
from gwas_adapt.cli.correlate import correlate
from gwas_adapt.cli.demo import demo
from gwas_adapt.cli.discover import discover
from gwas_adapt.cli.finemap import finemap
from gwas_adapt.cli.gather import gather
from gwas_adapt.cli.inspect import inspect
from gwas_adapt.cli.ld_score import ld_score
from gwas_adapt.cli.locfdr_n import locfdr_n
from gwas_adapt.cli.prepare_annot import prepare_annot
from gwas_adapt.cli.prepare_ref import prepare_ref
from gwas_adapt.cli.report import report
from gwas_adapt.errors import GwasAdaptError, OptionError, StatusError
from gwas_adapt.limits import ENDING_SIGNALS
from gwas_adapt.run import memory
from gwas_adapt.run.console import printable

_TRACEBACK_VARIABLE = "GWAS_ADAPT_TRACEBACK"
_NATIVE_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS")


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "gwas-adapt",
    cls=_InOrder,
    commands=[
        discover,
        finemap,
        coloc,
        correlate,
        gather,
        inspect,
        prepare_ref,
        camt_fwer,
        camt_fdr,
        locfdr_n,
        boost,
        clump_summary,
        report,
        ld_score,
        prepare_annot,
        demo,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  gwas-adapt demo",
)
@click.version_option(__version__, prog_name="gwas-adapt", message="%(prog)s %(version)s")
def cli() -> None:
    """Find more associations in GWAS summary statistics, at an error rate that holds under LD.

    Start with discover. Each method is also a command, whose output is its input plus columns, so they chain.
    Exit status: 0 on success, 1 for bad data, 2 for bad usage, 3 under --strict if the guarantee does not hold.
    """


class _Signalled(BaseException):
    """Unwinds the stack, so that unfinished outputs are removed."""


def _interrupt(number: int, _: FrameType | None) -> NoReturn:
    raise _Signalled(number)


def _fail(message: str, status: int) -> NoReturn:
    if os.environ.get(_TRACEBACK_VARIABLE):
        raise
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(status)


def main() -> None:
    # All parallel work runs on our own pool, which --threads bounds. Native libraries start none.
    os.environ.update(dict.fromkeys(_NATIVE_THREAD_VARIABLES, "1"))
    for number in ENDING_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)
    try:
        cli(prog_name="gwas-adapt")
    except _Signalled as stop:
        # Dying of the signal tells a shell or scheduler what happened, and does not wait for the workers.
        signal.signal(stop.args[0], signal.SIG_DFL)
        signal.raise_signal(stop.args[0])
    except StatusError as error:
        _fail(str(error), 3)
    except GwasAdaptError as error:
        _fail(str(error), 2 if isinstance(error, OptionError) else 1)
    except Exception as error:
        if memory.is_exhaustion(error):
            _fail(memory.exhaustion_message(), 1)
        if isinstance(error, OSError):
            _fail(f"{error.filename or 'A file'}: {error.strerror or error}. Check the path and the disk.", 1)
        _fail(f"Unexpected {error!r}. Please report it, with the output under {_TRACEBACK_VARIABLE}=1.", 1)

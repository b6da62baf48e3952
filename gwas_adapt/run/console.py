"""Messages on standard error: progress bars and a table on a terminal, plain lines anywhere else."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gwas_adapt.run import progress


def printable(text: str) -> str:
    """A file's text may hold terminal escapes or line breaks."""
    return "".join(character if character.isprintable() else " " for character in text)


class Console:
    def __init__(self, quiet: bool, shares_terminal: bool) -> None:
        """`shares_terminal`: the table goes to the terminal or down a pipe, and a live bar would garble it."""
        self._quiet, self._bars = quiet, not shares_terminal
        self._warned: set[str] = set()
        self._rich = None
        if sys.stderr.isatty():
            from rich.console import Console as RichConsole

            self._rich = RichConsole(stderr=True, markup=False, emoji=False, highlight=False)

    def line(self, text: str, style: str | None = None) -> None:
        if self._rich is None:
            print(printable(text), file=sys.stderr, flush=True)
        else:
            self._rich.print(printable(text), style=style)

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        if self._quiet or self._rich is None or not self._bars:
            yield
        else:
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
            with Progress(*columns, console=self._rich, transient=True, redirect_stdout=False) as bar:
                task = bar.add_task(printable(title), total=None)
                token = progress.listener.set(lambda share: bar.update(task, total=1, completed=min(share, 0.999)))
                try:
                    yield
                finally:
                    progress.listener.reset(token)

    def summary(self, title: str, rows: Sequence[tuple[str, str]], notes: Sequence[str]) -> None:
        if self._quiet:
            return
        self.line(title, "bold")
        if self._rich is None:
            width = max((len(name) for name, _ in rows), default=0)
            for name, value in rows:
                self.line(f"  {name:<{width}}  {value:>11}")
        else:
            from rich import box
            from rich.table import Column, Table

            table = Table(Column(), Column(justify="right", style="cyan"), box=box.ROUNDED, show_header=False)
            for name, value in rows:
                table.add_row(printable(name), value)
            self._rich.print(table)
        for note in notes:
            self.line(note)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.line(f"Warning: {text}", "yellow")

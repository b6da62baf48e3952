"""Lets long loops say how far they are, without knowing whether anything listens."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def report(share_done: float) -> None:
    if (listen := listener.get()) is not None:
        listen(share_done)


def track(items: Iterable[Item], total: int) -> Iterator[Item]:
    for done, item in enumerate(items, 1):
        yield item
        report(done / total)


@contextmanager
def part(index: int, parts: int) -> Iterator[None]:
    """What is reported inside counts as one of `parts` equal parts."""
    outer = listener.get()
    if outer is not None:
        listener.set(lambda share: outer((index + share) / parts))
    try:
        yield
    finally:
        listener.set(outer)

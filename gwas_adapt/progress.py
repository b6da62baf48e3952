"""Lets long loops say how far they are, without knowing whether anything listens."""

from collections.abc import Callable, Iterable, Iterator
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

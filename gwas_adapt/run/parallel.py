"""One thread budget for the whole process.

Work is cut into pieces whose size never depends on the budget, BLAS runs on one thread inside each piece,
and results are combined in order. So the number of threads cannot change a result.
"""

import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from gwas_adapt.errors import OptionError

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_PROCESSES = 8  # one parent reads for them all, and each takes memory

# Workers start from the default, so work nested inside a worker runs in that worker.
_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


def available_cpus() -> int:
    """The CPUs given to this job: the lesser of its affinity and its container's quota."""
    import loky

    return int(loky.cpu_count())


@cache
def _native_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def thread_budget(threads: int | None) -> Iterator[None]:
    """Let `ordered_map` use this many threads. None means the CPUs that the job was given."""
    if threads is not None and threads < 1:
        raise OptionError(f"threads is {threads}: give 1 or more.")
    threads = threads or available_cpus()
    executor = ThreadPoolExecutor(threads)
    token = _pool.set((executor, threads) if threads > 1 else None)
    try:
        with _native_pools().limit(limits=1):
            yield
    finally:
        _pool.reset(token)
        executor.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None
    count: int = 1

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        if self.executor is None:
            yield from map(function, items)
            return
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(self.executor.submit(function, item))
            if len(pending) > 2 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def processes(is_worth_it: bool) -> Iterator[Workers]:
    """The budget as processes, for many small array operations, which hold the interpreter's lock."""
    if (pool := _pool.get()) is None or not is_worth_it:
        yield Workers()
        return
    import loky

    count = min(pool[1], _MOST_PROCESSES)
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Ctrl-C is for the parent to report. The timeout ends the workers of a parent that was killed.
    executor = loky.ProcessPoolExecutor(
        count, timeout=60, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN), env=one_thread
    )
    try:
        yield Workers(executor, count)
    finally:
        executor.shutdown(kill_workers=True)


def ordered_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on the current budget, with few enough items in flight to stream a large file."""
    pool = _pool.get()
    if pool is None:
        yield from map(function, items)
        return
    yield from Workers(*pool).map(function, items)


def run_all(function: Callable[[Item], object], items: Iterable[Item]) -> None:
    """`ordered_map` for work that fills arrays in place."""
    deque(ordered_map(function, items), maxlen=0)


def in_background(function: Callable[[], Result]) -> Callable[[], Result]:
    """Start a stage beside the current one, on the same workers. Call what this returns, once, for its result.

    Each stage has serial parts, which the other's work fills. With one thread it runs only when it is asked for.
    """
    if _pool.get() is None:
        return function

    driver = ThreadPoolExecutor(1)
    started = [driver.submit(copy_context().run, function)]
    driver.shutdown(wait=False)
    return lambda: started.pop().result()  # so that nothing here keeps the result alive

"""Threads. Work is always cut the same way, so the number of threads never changes a result."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def core_count() -> int:
    """The cores this process may use, which on a cluster is fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return _thread_limit.get() or core_count()


@contextlib.contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    token = _thread_limit.set(count or _thread_limit.get())
    try:
        yield
    finally:
        _thread_limit.reset(token)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. Calls nested inside it run on one thread."""
    work = list(items)
    threads = min(thread_count(), len(work))
    if threads <= 1:
        return [function(item) for item in work]
    pool = ThreadPoolExecutor(threads, initializer=_thread_limit.set, initargs=(1,))
    try:
        return list(pool.map(function, work))
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Does optional `work` beside the block, if more than one thread is allowed."""
    with ThreadPoolExecutor(1) as pool:
        if thread_count() > 1:
            pool.submit(work)
        yield


def on_own_thread(work: Callable[[], Result]) -> Result:
    """For a call that may start OpenMP's threads, which then end with this one.

    Left running, they would hang the same call in a forked child, which does not inherit them.
    """
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def spans(length: int, step: int) -> list[slice]:
    """0 to `length`, in pieces of `step`."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]

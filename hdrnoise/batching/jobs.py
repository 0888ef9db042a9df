"""Running many merges: in threads here, or on a Dask cluster."""

import gc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

from hdrnoise.batching.memory import free_memory_bytes, peak_memory_bytes
from hdrnoise.model.errors import HdrnoiseError, InputError, UsageError
from hdrnoise.numerics.parallel import thread_count, using_threads
from hdrnoise.pipeline.journal import Journal, SilentJournal

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Job:
    number: int
    inputs: tuple[Path, ...]
    merge: Callable[[Journal], object]


@dataclass(frozen=True)
class Done:
    number: int
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def run_job(job: Job, threads: int | None) -> Done:
    """Whatever goes wrong costs this bracket alone."""
    journal = SilentJournal()
    try:
        with using_threads(threads):
            job.merge(journal)
    except HdrnoiseError as error:
        return Done(job.number, journal.warnings, str(error))
    except Exception as error:
        return Done(
            job.number,
            journal.warnings,
            f"{job.inputs[0]}: the merge failed ({type(error).__name__}: {error}). "
            "Merge this bracket alone to see why.",
        )
    finally:
        # Images that a cycle of references holds must not pile up.
        gc.collect(1)
    return Done(job.number, journal.warnings)


def run_here(jobs: list[Job], wanted: int | None) -> Iterator[Done]:
    """The largest bracket runs first and alone, which shows how many fit in memory."""
    threads = thread_count()
    side_by_side = min(wanted or max(threads // 2, 1), threads)
    if side_by_side == 1 or len(jobs) < 2:
        yield from (run_job(job, threads) for job in jobs)
        return
    largest = max(jobs, key=lambda job: sum(path.stat().st_size for path in job.inputs if path.is_file()))
    yield run_job(largest, threads)
    side_by_side = int(max(min(side_by_side, 0.8 * free_memory_bytes() / peak_memory_bytes()), 1))
    pool = ThreadPoolExecutor(side_by_side)
    try:
        for future in as_completed(
            [pool.submit(run_job, job, threads // side_by_side) for job in jobs if job is not largest]
        ):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: list[Job], address: str, threads: int | None, journal: Journal) -> Iterator[Done]:
    """The scheduler gives a lost worker's brackets to another. Paths in `jobs` are absolute."""
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask. Install it with `pip install 'dask[distributed]'`.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers ({error}). Start one with `dask scheduler`, and check the address."
        ) from None
    with client:
        if not client.nthreads():
            journal.warn(f"{address}: the cluster has no worker yet, so the batch waits; `dask worker` starts one")
        futures = {client.submit(run_job, job, threads or 1, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            job = futures[future]
            try:
                yield future.result()
            except Exception as error:
                yield Done(
                    job.number,
                    error=f"{job.inputs[0]}: the cluster lost this bracket ({type(error).__name__}: {error}). "
                    "Check the workers' memory and their hdrnoise.",
                )

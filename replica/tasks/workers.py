"""Where tasks run: in this process, in a pool of local ones, or on a Dask cluster. Loads no image library."""

import gc
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from replica.errors import ReplicaError, install_command

_MOST_JOBS = 60  # Windows cannot wait on more
_CLUSTER_JOBS = 32  # a guess, since a cluster's workers come and go
_OBJECTS_PER_COLLECTION = 200_000


def job_count(jobs: int | None) -> int:
    """The number of processes to use: by default, one for each core that this process may run on."""
    if jobs is None:
        jobs = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(jobs, _MOST_JOBS)


@contextmanager
def executor(jobs: int, scheduler: str | None) -> Iterator[Executor]:
    """An executor whose workers start with its first task, and end with the block or with this process."""
    if scheduler is not None:
        with _cluster(scheduler) as remote:
            yield remote
    elif jobs == 1:
        yield _Here()
    else:
        from replica.tasks.pool import Pool

        with Pool(jobs, gc.set_threshold, _OBJECTS_PER_COLLECTION) as pool:
            yield pool


def capacity(pool: Executor) -> int:
    """How many tasks an executor can do at once."""
    return getattr(pool, "jobs", _CLUSTER_JOBS)


class _Here(Executor):
    jobs = 1

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


@contextmanager
def few_collections() -> Iterator[None]:
    """Spare Python most of its searches for cycles, which go through every trace again and again and find none."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        if usual[0] != _OBJECTS_PER_COLLECTION:  # or another block began first, and will put it back
            gc.set_threshold(*usual)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ReplicaError(f"--scheduler needs the cluster extra. Run: {install_command('cluster')}") from error
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ReplicaError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise ReplicaError(f"The Dask scheduler at {address} has no workers. Start one, and run again.") from error
        remote = client.get_executor(pure=False)
        try:
            yield remote
        except KilledWorker as error:
            raise ReplicaError(f"Several workers at {address} stopped on one task. Give them more memory.") from error
        finally:
            remote.shutdown(wait=False)

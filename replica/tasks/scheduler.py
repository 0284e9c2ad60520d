"""Run plans, which are generators that yield batches of tasks and are sent the results. Loads no image library."""

import queue
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from threadpoolctl import ThreadpoolController, threadpool_limits

from replica import __version__
from replica.errors import ReplicaError, ReplicaWarning, is_out_of_memory, warn
from replica.tasks.cache import Cache, Missing, Packed
from replica.tasks.workers import capacity

_PLANS_PER_WORKER = 2

Result = TypeVar("Result")
OnProgress = Callable[[str, int, int], None]
"""Is told a stage, its tasks that are done, and its tasks so far. Whatever it raises ends the run."""


@dataclass(frozen=True)
class Place:
    """Where tasks read and write. On a cluster, every worker must see these paths."""

    folder: Path
    cache: Cache
    name: str = ""  # of the running task


@dataclass(frozen=True)
class Task:
    """A call of `function(place, *arguments)`."""

    stage: str  # as the progress bar calls it
    function: str  # its full dotted name, so that nothing is imported for a result that is kept
    name: str  # of its cache entry; see `replica.tasks.cache.Codec.key`
    arguments: tuple[Any, ...]
    pixels: bool = False  # whether it also leaves an entry of pixels, for later tasks


@dataclass(frozen=True)
class Failure:
    """A task's result if its image cannot be read. It is never kept, since the cause may pass."""

    reason: str


Plan = Generator[Sequence[Task], list[Any], Result]


def pixels_of(name: str) -> str:
    """The entry that holds a task's pixels, apart from its result so that only workers load them."""
    return f"{name}-pixels"


def perform(place: Place, task: Task, version: str) -> Packed | Failure:
    """Do one task in a worker. Keep its result and its warnings, and return them as they are kept."""
    import cv2

    if version != __version__:
        raise ReplicaError(f"A worker has Replica {__version__}, but this is {version}. Install the same on both.")
    if not (place.folder.is_dir() and place.cache.folder.is_dir()):
        raise ReplicaError(f"A worker cannot see {place.folder} and {place.cache.folder}. They need shared storage.")
    module, _, name = task.function.rpartition(".")
    function = getattr(import_module(module), name)
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)  # one thread a task, so that sums are taken in one order whatever the number of jobs
    try:
        with _thread_pools(len(sys.modules)).limit(limits=1), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ReplicaWarning)
            result = function(Place(place.folder, place.cache, task.name), *task.arguments)
    finally:
        cv2.setNumThreads(threads)
    messages = [str(entry.message) for entry in caught if entry.category is ReplicaWarning]
    return result if isinstance(result, Failure) else place.cache.put(task.name, (result, messages))


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> ThreadpoolController:
    """Finding the libraries that have threads takes longer than a small task, so it is done only after an import."""
    return ThreadpoolController()


@contextmanager
def _lost_workers_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not (isinstance(error, BrokenExecutor | CancelledError) or is_out_of_memory(error)):
            raise
        raise ReplicaError(
            "A worker was lost or ran out of memory. The work so far is kept: run again, with fewer --jobs."
        ) from error


@contextmanager
def _shown(progress: bool | OnProgress) -> Iterator[OnProgress]:
    """The caller's own function, or one that keeps a bar for each stage on standard error."""
    if callable(progress):
        yield progress
        return
    columns = TextColumn("{task.description:<12}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), disable=not progress, redirect_stdout=False) as bars:
        bar_of = cache(bars.add_task)
        yield lambda stage, done, total: bars.update(bar_of(stage), completed=done, total=total)


@dataclass(eq=False)
class _Waiting:
    """A plan, and the results so far of its latest batch."""

    number: int
    plan: Plan[Any]
    results: dict[int, Any] = field(default_factory=dict)
    size: int = 0


class Runner:
    """Runs many plans side by side, so that one specimen's serial steps leave no worker idle."""

    def __init__(self, place: Place, executor: Executor, *, progress: bool | OnProgress) -> None:
        self.place, self.executor = place, executor
        self.used: set[str] = set()  # cache entries
        self.warnings: list[str] = []  # of all tasks so far
        self.failed = False  # whether any task's result was a `Failure`
        self._progress = progress
        self._totals: Counter[str] = Counter()
        self._finished: Counter[str] = Counter()
        self._latest = ""  # the stage that was last reported
        self._done: queue.SimpleQueue[tuple[_Waiting, int, Task, Future[Any]]] = queue.SimpleQueue()

    def run(self, plans: Iterable[Plan[Result]]) -> list[Result]:
        """What each plan returns."""
        return list(self.each(plans))

    def each(self, plans: Iterable[Plan[Result]]) -> Generator[Result, None, None]:
        """What each plan returns, in turn. Only a few are under way at once, so memory does not grow with them."""
        self.place.cache.folder.mkdir(parents=True, exist_ok=True)
        returned: dict[int, Result] = {}
        ahead, started, given = _PLANS_PER_WORKER * capacity(self.executor), 0, 0
        with _shown(self._progress) as self._tell, threadpool_limits(1), _lost_workers_explained():
            for plan in plans:
                self._advance(_Waiting(started, plan), None, returned)
                started += 1
                while given in returned or started - given >= ahead:
                    yield self._awaited(given, returned)
                    given += 1
            for number in range(given, started):
                yield self._awaited(number, returned)

    def _awaited(self, number: int, returned: dict[int, Result]) -> Result:
        """Serve all plans until one of them has ended."""
        while number not in returned:
            try:
                waiting, position, task, future = self._done.get(timeout=0.2)  # or Windows ignores Ctrl-C
            except queue.Empty:
                self._report(self._latest)
                continue
            self._accept(waiting, position, task, self._outcome(future))
            if len(waiting.results) == waiting.size:
                self._advance(waiting, [waiting.results[i] for i in range(waiting.size)], returned)
        return returned.pop(number)

    def _outcome(self, future: Future[Any]) -> tuple[Any, tuple[str, ...]]:
        answer = future.result()
        self.failed |= isinstance(answer, Failure)
        return (answer, ()) if isinstance(answer, Failure) else self.place.cache.codec.unpacked(answer)

    def _advance(self, waiting: _Waiting, results: Any, returned: dict[int, Any]) -> None:
        """Take a plan on to its next batch that is not all in the cache, or to its end."""
        while True:
            try:
                batch = waiting.plan.send(results)
            except StopIteration as stop:
                returned[waiting.number] = stop.value
                return
            waiting.results, waiting.size = {}, len(batch)
            self._totals.update(task.stage for task in batch)
            if batch:
                self._report(batch[0].stage)
            for position, task in enumerate(batch):
                self._start(waiting, position, task)
            if len(waiting.results) < waiting.size:
                return
            results = [waiting.results[i] for i in range(waiting.size)]

    def _start(self, waiting: _Waiting, position: int, task: Task) -> None:
        self.used |= {task.name, pixels_of(task.name)}
        try:
            if task.pixels and not self.place.cache.has(pixels_of(task.name)):
                raise Missing(task.name)
            self._accept(waiting, position, task, self.place.cache.get(task.name))
            return
        except Missing:
            pass
        future = self.executor.submit(perform, self.place, task, __version__)
        if future.done():
            self._accept(waiting, position, task, self._outcome(future))
        else:
            future.add_done_callback(lambda _: self._done.put((waiting, position, task, future)))

    def _accept(self, waiting: _Waiting, position: int, task: Task, outcome: tuple[Any, tuple[str, ...]]) -> None:
        waiting.results[position], messages = outcome
        self.warnings += messages
        for message in messages:
            warn(message)
        self._finished[task.stage] += 1
        self._report(task.stage)

    def _report(self, stage: str) -> None:
        self._latest = stage
        self._tell(stage, self._finished[stage], self._totals[stage])

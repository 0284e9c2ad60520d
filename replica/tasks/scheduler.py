"""Run plans, which are generators that yield batches of tasks and are sent the results. Loads no image library."""

import queue
import sys
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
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
    file: str = ""  # a file that it may leave in the cache, which is kept for as long as its entry is


@dataclass(frozen=True)
class Failure:
    """A task's result if its image cannot be read. It is never kept, since the cause may pass."""

    reason: str


Plan = Generator[Sequence[Task], list[Any], Result]


def together(plans: Sequence[Plan[Result]]) -> Plan[list[Result]]:
    """One plan that takes several forward side by side, and gives what each returns."""
    outcomes: list[Any] = [None] * len(plans)  # each plan's results so far, and at the end what it returned
    running = list(range(len(plans)))
    while running:
        batches = {}
        for number in running:
            try:
                batches[number] = plans[number].send(outcomes[number])
            except StopIteration as stop:
                outcomes[number] = stop.value
        running = list(batches)
        results = iter((yield [task for batch in batches.values() for task in batch]))
        for number, batch in batches.items():
            outcomes[number] = [next(results) for _ in batch]
    return outcomes


def pixels_of(name: str) -> str:
    """The entry that holds a task's pixels, apart from its result so that only workers load them."""
    return f"{name}-pixels"


def perform(place: Place, task: Task, version: str) -> Packed | Failure:
    """Do one task in a worker. Keep its result and its warnings, and return them as they are kept."""
    import cv2

    if version != __version__:
        raise ReplicaError(f"A worker has Replica {__version__}, but this computer has {version}. They must match.")
    if not (place.folder.is_dir() and place.cache.folder.is_dir()):
        raise ReplicaError(f"A worker cannot see {place.folder} and {place.cache.folder}. Use a shared drive.")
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
            "A process stopped, probably because it ran out of memory. The finished work is saved. "
            "Run again with a smaller --jobs."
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
class _Running:
    """A plan, and the results so far of its latest batch."""

    plan: Plan[Any]
    results: Any = None  # a list by task, and at the end what the plan returned
    due: int = 0  # tasks of the batch that are not done; none once the plan has ended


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
        self._done: queue.SimpleQueue[tuple[_Running, int, Task, Future[Any]]] = queue.SimpleQueue()

    def run(self, plans: Iterable[Plan[Result]]) -> list[Result]:
        """What each plan returns."""
        return list(self.each(plans))

    def each(self, plans: Iterable[Plan[Result]]) -> Generator[Result, None, None]:
        """What each plan returns, in turn. Only a few are under way at once, so memory does not grow with them."""
        self.place.cache.folder.mkdir(parents=True, exist_ok=True)
        ahead, started = _PLANS_PER_WORKER * capacity(self.executor), deque[_Running]()
        with _shown(self._progress) as self._tell, threadpool_limits(1), _lost_workers_explained():
            for plan in plans:
                started.append(_Running(plan))
                self._advance(started[-1])
                while started and (not started[0].due or len(started) >= ahead):
                    yield self._awaited(started.popleft())
            while started:
                yield self._awaited(started.popleft())

    def _awaited(self, wanted: _Running) -> Any:
        """Serve all plans until one of them has ended."""
        while wanted.due:
            try:
                running, position, task, future = self._done.get(timeout=0.2)  # or Windows ignores Ctrl-C
            except queue.Empty:
                self._report(self._latest)
                continue
            self._accept(running, position, task, self._outcome(future))
            self._advance(running)
        return wanted.results

    def _advance(self, running: _Running) -> None:
        """Once its batch is done, take a plan on to the next that is not all in the cache, or to its end."""
        while not running.due:
            try:
                batch = running.plan.send(running.results)
            except StopIteration as stop:
                running.results = stop.value
                return
            running.results, running.due = [None] * len(batch), len(batch)
            self._totals.update(task.stage for task in batch)
            if batch:
                self._report(batch[0].stage)
            for position, task in enumerate(batch):
                self._start(running, position, task)

    def _start(self, running: _Running, position: int, task: Task) -> None:
        self.used |= {task.name, pixels_of(task.name), Path(task.file).stem}
        with suppress(Missing):
            if not task.pixels or self.place.cache.has(pixels_of(task.name)):
                return self._accept(running, position, task, self.place.cache.get(task.name))
        future = self.executor.submit(perform, self.place, task, __version__)
        if future.done():
            return self._accept(running, position, task, self._outcome(future))
        future.add_done_callback(lambda _: self._done.put((running, position, task, future)))

    def _outcome(self, future: Future[Any]) -> tuple[Any, tuple[str, ...]]:
        answer = future.result()
        self.failed |= isinstance(answer, Failure)
        return (answer, ()) if isinstance(answer, Failure) else self.place.cache.codec.unpacked(answer)

    def _accept(self, running: _Running, position: int, task: Task, outcome: tuple[Any, tuple[str, ...]]) -> None:
        running.results[position], messages = outcome
        running.due -= 1
        self.warnings += messages
        for message in messages:
            warn(message)
        self._finished[task.stage] += 1
        self._report(task.stage)

    def _report(self, stage: str) -> None:
        self._latest = stage
        self._tell(stage, self._finished[stage], self._totals[stage])

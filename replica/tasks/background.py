"""One worker that does long jobs in turn, so that the page stays quick and a cancel is a kill, which loses nothing."""

import os
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from typing import Any

import psutil

from replica.errors import ReplicaError, ReplicaWarning, worded_by
from replica.tasks.pool import Pool

_LISTEN_S = 0.05
_NICENESS = 5
_LOST = "The work was stopped from outside, perhaps because the computer ran out of memory."

_news: Connection  # in the worker: where it tells of its progress


@dataclass
class Job:
    """One call in the worker. `key` is the caller's name for what it was started on."""

    key: Any
    state: str = "running"  # and then done, failed or cancelled
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    stages: dict[str, tuple[int, int]] = field(default_factory=dict)  # the steps done, and those known of so far
    latest: tuple[str, int, int] | None = None
    started_s: float = field(default_factory=time.monotonic)
    ended_s: float | None = None

    @property
    def running(self) -> bool:
        return self.state == "running"

    @property
    def seconds(self) -> float:
        return (self.ended_s or time.monotonic()) - self.started_s

    def end(self, state: str) -> None:
        if self.running:
            self.ended_s, self.state = time.monotonic(), state


class Background:
    """The worker stays for the next job, with its libraries loaded. Use it from one thread at a time."""

    def __init__(self, ended: Callable[[], object]) -> None:
        """`ended` is called, in a thread of its own, whenever a job has ended by itself."""
        self.job: Job | None = None
        self._ended = ended
        self._pool: Pool | None = None

    def prepare(self, module: str) -> Pool:
        """Start the worker, unless it is there, and have it load a module."""
        if self._pool is None:
            self._pipe = Pipe(duplex=False)
            self._pool = Pool(1, _start, self._pipe[1])
            self._pool.submit(_load, module)
        return self._pool

    def start(self, key: Any, function: str, **arguments: Any) -> Job:
        """Call a function, named as `module.name`, in place of any job. It is also passed `progress`."""
        if self.job and self.job.running:
            self.stop()
        try:
            future = self.prepare(function.rpartition(".")[0]).submit(_work, function, arguments)
        except BrokenExecutor:  # it was killed from outside
            self.stop()
            return self.start(key, function, **arguments)
        self.job = Job(key)
        threading.Thread(target=self._follow, args=(self.job, future, self._pipe[0]), daemon=True).start()
        return self.job

    def stop(self) -> None:
        """End any job and the worker, and return when they have ended."""
        if self.job:
            self.job.end("cancelled")
        if self._pool:
            self._pool.shutdown()
        self.job = self._pool = None

    def _follow(self, job: Job, future: Future[tuple[str, list[str]]], news: Connection) -> None:
        with suppress(OSError, EOFError):
            while job.running and (not future.done() or news.poll()):
                if news.poll(_LISTEN_S):
                    job.latest = stage, done, total = news.recv()
                    job.stages = job.stages | {stage: (done, total)}
        if job.running:
            job.error, job.warnings = (_LOST, []) if future.exception() else future.result()
            job.end("failed" if job.error else "done")
            self._ended()


def _start(news: Connection) -> None:
    global _news
    _news = news
    if sys.platform == "win32":  # the page comes first
        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(_NICENESS)


def _load(module: str) -> None:
    import_module(module)


def _work(function: str, arguments: dict[str, Any]) -> tuple[str, list[str]]:
    """Returns why the call failed, or nothing; and its warnings."""
    module, _, name = function.rpartition(".")
    failure = ""
    with warnings.catch_warnings(record=True) as caught, worded_by(str):  # the page words them
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ReplicaWarning)
        try:
            getattr(import_module(module), name)(progress=lambda *step: _news.send(step), **arguments)
        except ReplicaError as error:
            failure = str(error)
        except OSError as error:
            failure = f"{error.filename or 'A file'}: {error.strerror or error}"
        except Exception:  # the page must tell of any fault, and there is no terminal to show it on
            failure = f"This is a fault in Replica. Please report it with these lines.\n{traceback.format_exc(-3)}"
    return failure, list(dict.fromkeys(str(one.message) for one in caught))

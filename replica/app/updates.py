"""Keeping a study's results current. Whenever it is asked, it compares the store with what is wanted, and starts the
one job that is due. So no change can be missed, whoever made it and whatever was running.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from replica.errors import ReplicaError
from replica.files import held_message
from replica.results.storage import ledger, store
from replica.results.storage.folder import Folder
from replica.results.storage.folder_lock import sweep
from replica.results.storage.run_record import MEASUREMENTS, read_record
from replica.tasks.background import Background, Job

_MEASURE, _FIT = "replica.workflow.measure_stage.measure", "replica.workflow.publishing.renew"
_WORTH_STOPPING_S = 2  # about what a new worker takes to load its libraries
_MOST_TRIES = 3  # of a fit that ends well and yet leaves nothing current, as when a program keeps changing its files
_WAIT_S = 0.1
_RUN_AGAIN = "Open Run, and measure the images again."


@dataclass(frozen=True)
class Images:
    """How a study's images stand against its measurements. A table has none, and so no fault."""

    arguments: dict[str, Any] = field(default_factory=dict)  # of `measure`, but for `out`
    settings: str = ""  # a digest of those, of the files of settings, and of the points to follow
    files: str = ""  # a digest that changes when an image does
    fault: str = ""  # why the measurements are wrong
    mendable: bool = False  # by measuring again, with no need to ask
    following: bool = False  # all that has changed is which crack to follow


@dataclass(frozen=True)
class Status:
    numbers: bool = False  # they are current
    drawn: bool = False  # and so is the report
    lives: bool = False  # the numbers are right, although their files may lack the latest acceptance
    busy: bool = False
    failure: str = ""
    progress: tuple[str, int, int] | None = None
    held: tuple[str, ...] = ()  # a message for each file that another program keeps out of date


class Updates:
    """Safe to use from several threads. Never call it while holding the folder's lock."""

    def __init__(self, folder: Folder, images: Callable[[bool], Images], lock: threading.RLock) -> None:
        """`images` is told whether to look into their folder afresh. `lock` is the one that it takes itself."""
        self.run: Job | None = None  # the last measuring
        self._folder, self._out, self._images, self._lock = folder, folder.out, images, lock
        self._background = Background(self.check)
        self.teaching = Background(lambda: None)  # a worker of its own, so that no fit takes its place
        self._tries = 0
        self._closed = False

    @property
    def running(self) -> bool:
        """Whether the images are being measured, other than to follow a click."""
        return self.run is not None and self.run.running and not self.run.key.following

    def measure(self) -> None:
        """Measure the images, unless that is being done with their present settings."""
        with self._lock:
            images = self._images(True)
            if not (self.run and self.running and self.run.key.settings == images.settings):
                self._measure(replace(images, following=False))

    def _measure(self, images: Images) -> None:
        self.run = self._background.start(images, _MEASURE, out=self._out, **images.arguments)

    def stop_run(self) -> None:
        """What has been measured is kept. It is not begun again unasked, until something changes."""
        with self._lock:
            if self.running:
                self._stop()

    def _stop(self) -> None:
        self._background.stop()
        if self._out.is_dir():
            sweep(self._out)

    def close(self) -> None:
        """Stop all work, for good."""
        with self._lock:
            self._closed = True
            self.teaching.stop()
            self._stop()

    def check(self, *, report: bool = False, look: bool = True) -> Status:
        """Start what is due, and tell how things stand. Without `look`, the images are taken to be as last seen."""
        with self._lock:
            try:
                if self._closed:
                    return Status(failure="This study is no longer open.")
                return self._check_measurements(look) or self._check_numbers(report)
            except (ReplicaError, OSError) as error:
                return Status(failure=str(error))

    def _check_measurements(self, look: bool) -> Status | None:
        run = self.run
        running = run and run.running  # first, so that a run which ends just now is not judged by what it replaces
        images = self._images(look)
        if run and running:
            if run.key.settings != images.settings:
                self._measure(replace(images, following=run.key.following and (images.following or not images.fault)))
        elif not images.fault:
            return None
        elif run and (run.key.settings, run.key.files) == (images.settings, images.files):
            return Status(failure=f"{images.fault} {run.error or _RUN_AGAIN}")
        elif images.mendable:
            self._measure(images)
        else:
            return Status(failure=f"{images.fault} {_RUN_AGAIN}")
        if (self._out / MEASUREMENTS).is_file():
            self._folder.derive()
        return Status(busy=True, progress=self.run.latest if self.run else None)

    def _check_numbers(self, report: bool) -> Status:
        out = self._out
        if (out / MEASUREMENTS).is_file():
            self._folder.derive()
        elif not read_record(out).source:
            return Status(failure="The images have not been measured yet.")
        job = self._background.job if self._background.job is not self.run else None
        running = bool(job and job.running)  # first, so that a job which has ended is never shown without its results
        with self._folder.locked():
            held = tuple(map(held_message, ledger.renew_held(out)))
            inputs = store.inputs(out, read_record(out))
            numbers = store.is_current(out, "numbers")
            drawn = numbers and store.is_current(out, "report")
            status = Status(numbers, drawn, numbers or store.numbers_hold(out), held=held)
        if job and running:
            if store.basis(job.key) == store.basis(inputs) or job.seconds < _WORTH_STOPPING_S:
                return replace(status, busy=True)
            self._stop()
        elif drawn or (numbers and not report):
            self._tries = 0
            self._background.prepare(_FIT.rpartition(".")[0])
            return status
        elif job and job.key == inputs and (job.error or self._tries >= _MOST_TRIES):
            return replace(status, failure=job.error or f"{out}: another program keeps changing the files here.")
        self._tries = self._tries + 1 if job and job.key == inputs else 1
        self._background.start(inputs, _FIT, out=out, report=report)
        return replace(status, busy=True)

    @contextmanager
    def current(self, result: store.Result) -> Iterator[Path]:
        """Wait for the numbers or the report, or raise why they cannot be had. They stay current within the block."""
        with self._lock:
            if (job := self._background.job) and job.error and job is not self.run:
                self._background.job = None  # the cause may have passed
        look = True
        while True:
            status, look = self.check(report=result == "report", look=look), False
            if status.drawn if result == "report" else status.numbers:
                with self._folder.locked():
                    if store.is_current(self._out, result):
                        yield self._out
                        return
            elif self.running:
                raise ReplicaError("The images are being measured. Try again when that has finished.")
            elif not status.busy:
                raise ReplicaError(status.failure)
            time.sleep(_WAIT_S)

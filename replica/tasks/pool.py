"""The one pool of local processes, for measuring and for the app's work in the background."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

import loky

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # glibc's malloc.h
_NO_LEAK_WARNING = "ignore:resource_tracker"
_NO_RECYCLING = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # or loky takes a large image for a leak, and replaces the worker

if sys.platform == "win32":  # loky wakes its own thread with an empty message, which Wine loses
    loky.process_executor._ThreadWakeup.wakeup = lambda self: self._closed or self._writer.send_bytes(b".")


class Pool(loky.ProcessPoolExecutor):
    """Local workers, which end with this process. Each calls `prepare(*arguments)` when it starts."""

    def __init__(self, jobs: int, prepare: Callable[..., object], *arguments: object) -> None:
        # A kill leaves loky's semaphores to its helper process, which would warn on the console as it frees them.
        if _NO_LEAK_WARNING not in sys.warnoptions:
            sys.warnoptions.append(_NO_LEAK_WARNING)
        self.jobs, self._lifeline = jobs, Pipe(duplex=False)
        super().__init__(jobs, initializer=_serve, initargs=(self._lifeline[0], prepare, *arguments), env=_NO_RECYCLING)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Kill the workers. Files are replaced whole, so that spoils nothing."""
        super().shutdown(kill_workers=True)
        for end in self._lifeline:
            end.close()


def _serve(lifeline: Connection, prepare: Callable[..., object], *arguments: object) -> None:
    """Start a worker: leave Ctrl-C to the parent, and stop the moment that the parent dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.stderr is None:  # as under pythonw
        sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
    _keep_freed_memory()
    prepare(*arguments)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _keep_freed_memory() -> None:
    """Or glibc hands each large array back to the system, which must clear its pages again for the next."""
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_M_MMAP_MAX, 0)
        tune(_M_TRIM_THRESHOLD, 2**29)

"""The lock under which a results folder's files are replaced, so that a reader who holds it sees them agree."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from replica.errors import ReplicaError
from replica.files import PARTIAL_PREFIX, is_writable
from replica.tasks.locks import MARKER

_NAME = ".review.lock"
_WAIT_S = 120
_SIGNS = (MARKER, "measurements.json", "run.json")
_writable: set[Path] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other threads and processes out of a results folder, given itself or a folder in it. Hold it briefly.

    It may be nested. Any other folder needs no lock, nor does an archived copy, which nobody can be changing.
    """
    places = (folder := folder.resolve(), folder.parent)
    out = next((place for place in places if any((place / sign).is_file() for sign in _SIGNS)), None)
    if out is None or not (out in _writable or is_writable(out)):
        yield
        return
    _writable.add(out)
    lock = FileLock(out / _NAME, is_singleton=True)
    try:
        lock.acquire(timeout=_WAIT_S)
    except Timeout as error:
        raise ReplicaError(f"{out}: another Replica is busy with this folder. Try again.") from error
    try:
        yield
    finally:
        lock.release()


def sweep(out: Path) -> None:
    """Remove what a kill left half written. Only the cache is written without the lock, so that is left to a run."""
    with locked(out):
        for depth in ("", "*/", "export/*/", "export/*/*/"):
            for scratch in out.glob(f"{depth}{PARTIAL_PREFIX}*"):
                with suppress(OSError):
                    if scratch.parent.name != "cache":
                        scratch.unlink()

"""One run at a time in a results folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from replica.errors import ReplicaError
from replica.files import PARTIAL_PREFIX

MARKER = ".replica-results"  # tells a later survey of the input folder that what is in here is no micrograph


@contextmanager
def holding(out: Path) -> Iterator[None]:
    """Make the results folder and keep other runs out of it. May be nested. A killed run's hold ends with it."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / MARKER).touch()
        lock = FileLock(out.resolve() / ".measure.lock", is_singleton=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise ReplicaError(f"Another run is writing to {out}. Wait for it, or give another --out.") from None
    except PermissionError as error:
        raise ReplicaError(f"{out} is read-only, so the results cannot be saved. Give another --out.") from error
    except OSError as error:
        raise ReplicaError(f"The results cannot be saved in {out}: {error.strerror or error}") from error
    try:
        if lock.lock_counter == 1:
            _sweep(out)
        yield
    finally:
        lock.release()


def _sweep(out: Path) -> None:
    """Remove what a killed run left half written in the cache, which only a run writes to."""
    for scratch in out.glob(f"cache/**/{PARTIAL_PREFIX}*"):
        with suppress(OSError):
            scratch.unlink()

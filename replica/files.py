"""Writing files whole or not at all, and knowing them by their content."""

import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from replica.errors import ReplicaError

PARTIAL_PREFIX = ".partial-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it becomes `path` only if the block ends without an error."""
    scratch = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            _replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except PermissionError as error:
        raise ReplicaError(f"{path}: cannot be written. Is it open in another program, or read-only?") from error
    except OSError as error:
        raise ReplicaError(f"{path}: cannot be written: {error.strerror or error}") from error


def _replace(scratch: Path, path: Path) -> None:
    # Windows refuses to replace a file while a reader or a virus scanner holds it, usually for a moment only.
    for wait_s in (0.02, 0.1, 0.4):
        try:
            scratch.replace(path)
        except PermissionError:
            time.sleep(wait_s)
        else:
            return
    scratch.replace(path)


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file atomically, making its folder if need be."""
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically, with the line ends as given."""
    write_bytes(path, text.encode("utf-8"))


def sha256(path: Path) -> str:
    """The hex digest of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

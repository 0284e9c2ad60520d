"""Writing files whole or not at all, also where another program has one open, and knowing them by their content.

Windows lets nobody replace or remove a file that Excel or a viewer has open. Such a file is called held.
"""

import codecs
import errno
import hashlib
import os
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from replica.errors import HeldError, ReplicaError

PARTIAL_PREFIX = ".partial-"
_WAITING_PREFIX = ".waiting-"


def _scratch(folder: Path, suffix: str = "") -> Path:
    return folder / f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{suffix}"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise ReplicaError(f"{path}: cannot be written, since its folder is read-only.") from error
    except OSError as error:
        raise ReplicaError(f"{path}: cannot be written: {error.strerror or error}") from error


@contextmanager
def _beside(path: Path) -> Iterator[Path]:
    scratch = _scratch(path.parent, path.suffix)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it becomes `path` only if the block ends without an error.

    If `path` alone cannot be replaced, the error is a `HeldError`. Unless it is `durable`, a power cut may spoil it.
    """
    with _explained(path), _beside(path) as scratch:
        yield scratch
        if durable:
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
        _replace(scratch, path)


@contextmanager
def prepared(path: Path, data: bytes | Iterable[bytes]) -> Iterator[Path]:
    """Yield a scratch file that holds the data, for `put_in_place`, which then needs no more room on the disk."""
    with ExitStack() as stack:
        with _explained(path), (scratch := stack.enter_context(_beside(path))).open("wb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)
            file.flush()
            os.fsync(file.fileno())
        yield scratch


def put_in_place(scratch: Path, path: Path, *, keep: bool) -> bool:
    """Make a prepared file `path`. If that is held, return False and, with `keep`, keep the content for `current`."""
    with _explained(path):
        if keep and _waiting(path).exists():
            _replace(scratch, _waiting(path))
            return put_back(path)
        try:
            _replace(scratch, path)
        except HeldError:
            if keep:
                _replace(scratch, _waiting(path))
            return False
    return True


def _replace(scratch: Path, path: Path) -> None:
    # A reader or a virus scanner holds a file too, but for a moment only.
    for wait_s in (0.02, 0.1, 0.4, None):
        try:
            scratch.replace(path)
            return
        except PermissionError as error:
            if wait_s is None:
                raise HeldError(path) from error
            time.sleep(wait_s)


def write_bytes(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Write a file atomically, whole or piece by piece, making its folder if need be."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.writelines([data] if isinstance(data, bytes) else data)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically, with the line ends as given."""
    write_bytes(path, text.encode("utf-8"))


def write_output(path: Path, data: bytes) -> None:
    """Write a file whose name the user chose. One that is there is replaced only if it is as this function left it."""
    receipt = path.with_name(f".{path.name}.sha256")
    digest = hashlib.sha256(data).hexdigest()
    if path.exists():
        ours = receipt.read_text("ascii", errors="replace") if receipt.is_file() else ""
        if not path.is_file() or sha256(path) not in (ours, digest):
            raise ReplicaError(f"{path}: exists already, so it was not overwritten. Give another name, or delete it.")
    write_bytes(path, data)
    write_text(receipt, digest)


def for_excel(text: str) -> bytes:
    """A CSV file's bytes, with the byte-order mark if Excel needs it to show µ or Δ.

    The tables of a results folder go without, since Python's csv module takes the mark for part of the first header.
    """
    return (b"" if text.isascii() else codecs.BOM_UTF8) + text.encode("utf-8")


def held_message(path: Path) -> str:
    """What to tell the user of a file that could not be brought up to date."""
    return f"{path}: is open in another program, or read-only, so it is out of date. Close it to allow an update."


def is_held(path: Path) -> bool:
    """Whether a file could not be replaced just now. It changes nothing, and is quick enough to poll."""
    try:
        path.replace(path)
    except OSError as error:
        return isinstance(error, PermissionError)
    return sys.platform == "win32" and not os.access(path, os.W_OK)


def _waiting(path: Path) -> Path:
    return path.with_name(_WAITING_PREFIX + path.name)


def put_back(path: Path) -> bool:
    """Put in place any content that `put_in_place` has kept for a file. Returns False if it must still wait."""
    try:
        _waiting(path).replace(path)
    except OSError:
        return not _waiting(path).exists()
    return True


def current(path: Path) -> Path:
    """The file that has the newest content of `path`: itself, unless it was held."""
    return _waiting(path) if _waiting(path).is_file() else path


def withdraw(path: Path) -> None:
    """Remove a file that is about to be out of date, unless it is held, and any content that was kept for it."""
    for file in (path, _waiting(path)):
        with suppress(OSError):
            file.unlink()


def is_writable(folder: Path) -> bool:
    """Whether a file can be made in a folder. It is tried, since on Windows `os.access` says yes for every folder."""
    probe = _scratch(folder)
    try:
        probe.touch(exist_ok=False)
    except OSError as error:
        return error.errno == errno.ENOSPC  # a full disk is not an archive, and the next write will say so
    with suppress(OSError):
        probe.unlink()
    return True


def stamp(path: Path) -> tuple[int, ...]:
    """What changes whenever a file is written or replaced."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def sha256(path: Path) -> str:
    """The hex digest of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

"""The content of a large file, gathered piece by piece without being held in memory."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Self

from replica.errors import ReplicaError
from replica.files import PARTIAL_PREFIX, is_writable

_PIECE_BYTES = 2**20


class Spool:
    """Yields `head`, and then all that was added. It takes room on the disk of `folder` until its block ends."""

    def __init__(self, folder: Path, head: bytes = b"") -> None:
        if not is_writable(folder):  # where, on Windows, `tempfile` would try one name after another for hours
            raise ReplicaError(f"{folder}: cannot be written, since it is read-only.")
        self.head, self._folder = head, folder
        self._file = SpooledTemporaryFile(_PIECE_BYTES, prefix=PARTIAL_PREFIX, dir=str(folder))  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, data: bytes) -> None:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise ReplicaError(f"{self._folder}: cannot be written: {error.strerror or error}") from error

    def __iter__(self) -> Iterator[bytes]:
        yield self.head
        self._file.seek(0)
        while piece := self._file.read(_PIECE_BYTES):
            yield piece


def sha256_of(pieces: Iterable[bytes]) -> str:
    """The hex digest that a file of these pieces has."""
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()

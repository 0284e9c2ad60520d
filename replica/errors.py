"""What Replica raises and warns of."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class ReplicaError(Exception):
    """A problem that the user can put right. The message names the file, the cause and, where there is one, the fix."""


class OpenQuestionError(ReplicaError):
    """The input cannot settle something that a result needs. The message asks for it."""


class HeldError(ReplicaError):
    """One file cannot be replaced, although its folder can be written to."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path}: cannot be written. Is it open in another program, or read-only?"


class ReplicaWarning(UserWarning):
    """A reason to doubt a result. The command line prints these to standard error."""


def is_out_of_memory(error: BaseException) -> bool:
    """Whether memory ran out. OpenCV and ONNX Runtime say so only in the words of errors of their own."""
    words = "Insufficient memory|bad.alloc|Failed to allocate"
    return isinstance(error, MemoryError) or (
        not isinstance(error, ReplicaError) and bool(re.search(words, str(error)))
    )


def install_command(extra: str) -> str:
    """The command that adds an extra. It names this Python, since a bare `pip` may be another installation's."""
    if any(Path(sys.executable).parent.glob("python3*._pth")):
        return f'pip install ".[{extra}]", in a clone and with an ordinary Python, since the portable build has no pip'
    return f'"{sys.executable}" -m pip install "replica-cracks[{extra}]"'


wording: ContextVar[Callable[[str], str] | None] = ContextVar("wording", default=None)
"""How the user is shown a message, which names options by their flags. None until an interface has said."""


@contextmanager
def worded_by(reword: Callable[[str], str]) -> Iterator[None]:
    """Show messages through `reword`. With `str` they stay as written, as they are also stored."""
    token = wording.set(reword)
    try:
        yield
    finally:
        wording.reset(token)


def worded(message: str) -> str:
    """A message as the present interface shows it."""
    return (wording.get() or str)(message)


def warn(message: str) -> None:
    """Tell the user of a doubt, in plain words."""
    warnings.warn(worded(message), ReplicaWarning, stacklevel=3)

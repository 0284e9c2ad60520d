"""`review.jsonl`: every decision, a line each, only ever appended to."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pydantic import TypeAdapter

from replica.errors import ReplicaError
from replica.results.edits.decisions import Decision

NAME = "review.jsonl"
VERSION = 2  # version 1 has no restored tracks, points to follow, landmarks or dismissed notices

_DECISION = TypeAdapter(Decision)


class Log:
    """A folder's review log. Hold the folder's lock to append to it, and to be sure of having read it all."""

    def __init__(self, out: Path) -> None:
        self.path = out / NAME
        self._forget()

    def _forget(self) -> None:
        self.decisions: tuple[Decision, ...] = ()
        self._signature: tuple[int, int] | None = None
        self._digest = hashlib.sha256()
        self._size = 0
        self._unended = False  # the last line has no line end
        self._bad: Counter[int] = Counter()  # the lines that cannot be read, by how many decisions come before them

    @property
    def sha256(self) -> str:
        """The digest of the file as it was last read."""
        return self._digest.hexdigest()

    def _signature_now(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def read(self) -> bool:
        """Catch up with the file, parsing only what was added. Tell whether it has changed."""
        signature = self._signature_now()
        if signature == self._signature:
            return False
        data = self.path.read_bytes() if signature else b""
        if self._unended or hashlib.sha256(data[: self._size]).digest() != self._digest.digest():
            self._forget()
        added = data[self._size :]
        self._take(added, [self._parse(line) for line in added.splitlines() if line.strip()])
        self._signature = signature
        return True

    def _take(self, added: bytes, parsed: list[Decision | None]) -> None:
        self._digest.update(added)
        self._size += len(added)
        if added:
            self._unended = not added.endswith(b"\n")
        good = list(self.decisions)
        for decision in parsed:
            if decision is None:
                self._bad[len(good)] += 1
            else:
                good.append(decision)
        self.decisions = tuple(good)

    def _parse(self, line: bytes) -> Decision | None:
        try:
            content = json.loads(line)
            if content["version"] > VERSION:
                raise ReplicaError(f"{self.path}: holds decisions made with a newer Replica. Upgrade Replica.")
            return _DECISION.validate_python(content)
        except (ValueError, KeyError, TypeError):
            return None

    @property
    def last_number(self) -> int:
        """The number of the latest decision; 0 if there is none."""
        return self.decisions[-1].number if self.decisions else 0

    def damage(self) -> list[str]:
        """What is wrong with the file, in plain words.

        One line torn by a kill was never confirmed, and the next decision takes its number. So a gap in the numbers
        shows a real loss, and so do several bad lines in a row.
        """
        numbers, problems = [0, *(decision.number for decision in self.decisions)], []
        for place, (before, after) in enumerate(zip(numbers, [*numbers[1:], 0], strict=True)):
            lost = max(after - before - 1, self._bad[place] if self._bad[place] > 1 else 0)
            if lost > 1:
                problems.append(f"{lost} decisions after number {before} are damaged or were removed, so they are")
            elif lost:
                problems.append(f"decision {before + 1} is damaged or was removed, so it is")
            elif self._bad[place] and not after:
                problems.append("the last line is incomplete, so it is")
        return [f"{self.path}: {problem} not applied. The others are." for problem in problems]

    def append(self, decision: Decision) -> None:
        """Add a decision, and return only when it is on the disk."""
        line = b"\n" * self._unended + b'{"version":%d,%s\n' % (VERSION, _encoded(decision)[1:])
        try:
            with self.path.open("ab") as file:
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
            if not self._size:
                _sync_folder(self.path.parent)
        except OSError as error:
            raise ReplicaError(f"{self.path}: the decision could not be saved: {error.strerror or error}") from error
        self._take(line, [decision])
        self._signature = self._signature_now()


def _encoded(decision: Decision) -> bytes:
    try:
        return _DECISION.dump_json(decision)
    except ValueError:  # a file's name is not valid Unicode, which only the slower encoder can escape
        return json.dumps(_DECISION.dump_python(decision), separators=(",", ":")).encode()


def _sync_folder(folder: Path) -> None:
    """Make a new file's name as durable as its content. Windows has no such call, and needs none."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError:
            pass  # some network file systems refuse it
        finally:
            os.close(descriptor)


def undo_and_redo(decisions: Sequence[Decision]) -> tuple[Decision | None, Decision | None]:
    """The decision that undo would take back, and the one that redo would make again."""
    done: list[Decision] = []
    undone: list[Decision] = []
    for decision in decisions:
        if decision.undoes is not None:
            if done and done[-1].number == decision.undoes:
                undone.append(done.pop())
        elif decision.redoes is not None:
            if undone and undone[-1].number == decision.redoes:
                done.append(undone.pop())
        else:
            done.append(decision)
            undone.clear()
    return (done[-1] if done else None), (undone[-1] if undone else None)

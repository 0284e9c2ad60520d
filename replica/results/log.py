"""`review.jsonl`: every decision, a line each, only ever appended to."""

import json
import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from pydantic import TypeAdapter

from replica.errors import ReplicaError
from replica.results.decisions import Decision

NAME = "review.jsonl"
VERSION = 1

_DECISION = TypeAdapter(Decision)


class Log:
    """A folder's review log. Hold the folder's lock to use it."""

    def __init__(self, out: Path) -> None:
        self.path = out / NAME
        self.data = b""
        self.decisions: tuple[Decision, ...] = ()
        self._bad_lines = 0

    def read(self) -> bool:
        """Catch up with the file, parsing only what was added. Tell whether anything was."""
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            data = b""
        if data == self.data:
            return False
        grew = self.data.endswith(b"\n") and data.startswith(self.data)
        lines = [line for line in data[len(self.data) if grew else 0 :].splitlines() if line.strip()]
        parsed = [decision for line in lines if (decision := self._parse(line))]
        self._bad_lines = (self._bad_lines if grew else 0) + len(lines) - len(parsed)
        self.decisions = (*(self.decisions if grew else ()), *parsed)
        self.data = data
        return True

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

        A line torn by a kill was never confirmed, and the next decision takes its number. So only a gap in the numbers
        shows a real loss.
        """
        numbers = [0, *(decision.number for decision in self.decisions)]
        problems = [
            f"{self.path}: decision {before + 1} is damaged or was removed, so it is not applied. The others are."
            for before, number in pairwise(numbers)
            if number > before + 1
        ]
        if self._bad_lines and self._parse(self.data.rstrip().rpartition(b"\n")[2]) is None:
            problems.append(f"{self.path}: the last line is incomplete, so it is not applied. The others are.")
        return problems

    def append(self, decision: Decision) -> None:
        """Add a decision, and return only when it is on the disk."""
        content = {"version": VERSION, **_DECISION.dump_python(decision, mode="json")}
        line = json.dumps(content, separators=(",", ":")).encode() + b"\n"
        torn = self.data and not self.data.endswith(b"\n")
        try:
            with self.path.open("ab") as file:
                file.write(b"\n" + line if torn else line)
                file.flush()
                os.fsync(file.fileno())
            if not self.data:
                _sync_folder(self.path.parent)
        except OSError as error:
            raise ReplicaError(f"{self.path}: the decision could not be saved: {error.strerror or error}") from error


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

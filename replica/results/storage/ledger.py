"""`.written.json`: which files Replica wrote in a folder, and what it made them from.

So it never replaces or removes a file that a person has changed, and `store` can tell what is current.
"""

import json
import tempfile
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from itertools import count
from pathlib import Path

from replica.errors import warn
from replica.files import (
    current,
    held_message,
    is_held,
    prepared,
    put_back,
    put_in_place,
    sha256,
    stamp,
    withdraw,
    write_bytes,
)
from replica.results.storage.folder_lock import locked
from replica.results.storage.spool import sha256_of

NAME = ".written.json"
_VERSION = 2  # version 1 has only `files`. The rest was in `_OLD_STAMP` and in run.json
_OLD_STAMP = ".derived.json"
_SOURCES = ("measurements.json", "review.jsonl")
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError)  # a damaged ledger costs only a rerun
_CLOCK_STEP_NS = 2 * 10**9  # of the coarsest file system, FAT


@dataclass(frozen=True)
class Made:
    """One result, by the digests of its inputs and of its files. One that is withdrawn has no inputs."""

    inputs: dict[str, str]
    files: dict[str, str]


@dataclass
class Ledger:
    files: dict[str, list[str]] = field(default_factory=dict)  # the digests that each file may have
    held: list[str] = field(default_factory=list)  # another program kept these from being replaced or removed
    made: dict[str, Made] = field(default_factory=dict)  # by the result's name


def read(folder: Path) -> Ledger:
    """A folder's ledger, also if an earlier release wrote it."""
    ledger, version = Ledger(), 0
    with suppress(*_UNREADABLE):
        stored = json.loads((folder / NAME).read_bytes())
        version = stored["version"]
        made = {name: Made(dict(one["inputs"]), dict(one["files"])) for name, one in stored.get("made", {}).items()}
        ledger = Ledger({name: list(own) for name, own in stored["files"].items()}, stored.get("held", []), made)
    if version in (0, 1):
        _add_old_records(folder, ledger)
    # Results folders are passed around, so a name that was read must not lead out of one.
    files = {name: digests for name, digests in ledger.files.items() if is_inside(name)}
    return Ledger(files, list(filter(is_inside, ledger.held)), ledger.made)


def _add_old_records(folder: Path, ledger: Ledger) -> None:
    with suppress(*_UNREADABLE):
        run = json.loads((folder / "run.json").read_bytes())
        outputs = dict(run["outputs"])
        ledger.files = ledger.files or {name: [sha] for name, sha in outputs.items()}
        ledger.held += run.get("held", [])
        if outputs.get("sn.toml") != run.get("sn_sha256"):  # it is the user's
            outputs = {name: sha for name, sha in outputs.items() if not name.startswith("sn")}
        ledger.made["numbers"] = Made({"replica": run["replica"]} if run["inputs"] else {}, outputs)
    with suppress(*_UNREADABLE):
        old = json.loads((folder / _OLD_STAMP).read_bytes())
        files, held = dict(old["sha256"]), old.get("held", {})
        sources = {name: files.pop(name) for name in _SOURCES}
        ledger.files |= {name: [sha, held.get(name, sha)] for name, sha in files.items()}
        ledger.held += held
        ledger.made["lengths"] = Made(sources | {"replica": old["replica"]}, files)


def write(folder: Path, ledger: Ledger) -> None:
    """Hold the folder's lock from reading the ledger to this."""
    data = json.dumps({"version": _VERSION, **asdict(ledger)}, indent=1, sort_keys=True).encode() + b"\n"
    if digest(folder / NAME) != sha256_of([data]):
        write_bytes(folder / NAME, data)
        withdraw(folder / _OLD_STAMP)


def note(folder: Path, result: str, made: Made) -> None:
    """Put on record what a result was made from."""
    with locked(folder):
        ledger = read(folder)
        ledger.made[result] = made
        write(folder, ledger)


def is_inside(name: str) -> bool:
    """Whether a relative name stays within its folder."""
    return not {"", ".."} & set(name.replace("\\", "/").split("/")) and ":" not in name


def digest(path: Path) -> str | None:
    """Of a file's content. None if there is no such file; empty if it cannot be read."""
    try:
        if not path.is_file():
            return None
        if time.time_ns() - path.stat().st_mtime_ns < _CLOCK_STEP_NS:  # it could change again, and look the same
            return sha256(path)
        return _known_digest(path, stamp(path))
    except OSError:
        return ""


@lru_cache(maxsize=2**14)
def _known_digest(path: Path, _stamp: tuple[int, ...]) -> str:
    """The page asks several times a second, so a file is read again only once it has been touched."""
    return sha256(path)


def digests(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Of the newest content of those of these files that are there."""
    return {name: sha for name in sorted(names) if is_inside(name) and (sha := digest(current(folder / name)))}


def unchanged(folder: Path) -> list[str]:
    """The files that are still as Replica wrote them."""
    return [name for name, own in read(folder).files.items() if digest(folder / name) in own]


def _keep_yours(path: Path) -> None:
    """Copy a file that a person has changed to a free name before it is replaced, and say so. It may be held open."""
    data = path.read_bytes()
    names = (f"{path.stem} (yours{f' {number}' * (number > 1)}){path.suffix}" for number in count(1))
    kept = next(other for other in map(path.with_name, names) if not other.exists() or other.read_bytes() == data)
    write_bytes(kept, data)
    warn(f"{path}: was changed outside Replica, so your version is kept as {kept.name}.")


def publish(
    folder: Path,
    files: Mapping[str, bytes | Iterable[bytes] | None],
    *,
    read_back: bool = False,
    ours: Collection[str] = (),
) -> list[str]:
    """Write files by their relative names, and remove those given as None. Returns those that another program holds.

    Each of those gets a warning. With `read_back`, its new content waits beside it for `replica.files.current`.
    A file that the ledger does not know is taken for a person's, unless it is among `ours`.
    """
    pieces = {name: [data] if isinstance(data, bytes) else data for name, data in files.items() if data is not None}
    new = {name: sha256_of(data) for name, data in pieces.items()}
    with locked(folder), ExitStack() as stack:
        ledger, old = read(folder), {name: digest(folder / name) for name in files}
        if not (new or any(old.values()) or ledger.files.keys() & files):
            return []
        for name, sha in old.items():
            known = ledger.files.get(name, [])
            if sha and sha not in (*known, new.get(name)) and (known or name not in ours):
                _keep_yours(folder / name)
            # Both contents are on record while the file changes, or a kill would make the new one look like a person's.
            ledger.files[name] = sorted({one for one in (sha, new.get(name)) if one})
        due = [name for name in files if old[name] != new.get(name) or current(folder / name) != folder / name]
        # All are written before any is put in place, so that a full disk leaves the old set whole.
        ready = {name: stack.enter_context(prepared(folder / name, pieces[name])) for name in due if name in pieces}
        write(folder, ledger)

        held = []
        for name in files:
            path = folder / name
            unread = old[name] == ""  # so it may be a person's
            if name in due and (unread or not _put(path, ready.get(name), read_back)):
                warn(held_message(path))
                held.append(name)
            elif name in new:
                ledger.files[name] = [new[name]]
            else:
                del ledger.files[name]
        ledger.held = sorted({*ledger.held} - {*files} | {*held})
        write(folder, ledger)
    return held


def _put(path: Path, scratch: Path | None, read_back: bool) -> bool:
    if scratch is None:
        withdraw(path)
        return not path.exists()
    return put_in_place(scratch, path, keep=read_back)


def renew_held(folder: Path) -> list[Path]:
    """Replace or remove the files that another program has let go of since. Returns those that it still holds."""
    if not read(folder).held:
        return []
    with locked(folder):
        ledger = read(folder)
        for name in list(ledger.held):
            path = folder / name
            if is_held(path) or (sha := digest(path)) == "":
                continue
            if sha and sha not in ledger.files.get(name, ()):
                _keep_yours(path)
            if put_back(path) if current(path) != path else _put(path, None, False):
                ledger.held.remove(name)
                ledger.files[name] = list(digests(folder, [name]).values())
        write(folder, ledger)
    return [folder / name for name in ledger.held]


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder in which to make files before they are published."""
    with tempfile.TemporaryDirectory(prefix="replica-") as folder:
        yield Path(folder)


def contents(folder: Path) -> dict[str, bytes]:
    """The files under a folder by their relative names, but for its ledger."""
    files = sorted(file for file in folder.rglob("*") if file.is_file() and file.name != NAME)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files are published to `out` if the block ends without an error."""
    with scratch_folder() as scratch:
        yield scratch
        publish(out, contents(scratch))

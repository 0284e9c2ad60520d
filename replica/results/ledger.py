"""Which files in a folder Replica wrote, so that it never replaces or removes one that a person has changed."""

import hashlib
import json
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from replica.errors import warn
from replica.files import current, held_message, prepared, put_in_place, sha256, withdraw, write_bytes, write_text

NAME = ".written.json"
_VERSION = 1


def _read(folder: Path) -> dict[str, list[str]]:
    """The digests that each file may have. A folder from before the ledger has them in its run.json."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        if (folder / NAME).is_file():
            files = json.loads((folder / NAME).read_bytes())["files"]
        else:
            files = {name: [sha] for name, sha in json.loads((folder / "run.json").read_bytes())["outputs"].items()}
        return {name: list(digests) for name, digests in files.items() if is_inside(name)}
    return {}


def _write(folder: Path, files: Mapping[str, list[str]]) -> None:
    write_text(folder / NAME, json.dumps({"version": _VERSION, "files": files}, indent=1, sort_keys=True) + "\n")


def is_inside(name: str) -> bool:
    """Whether a name that was read from a record stays within its folder. Results folders are passed around."""
    return not {"", ".."} & set(name.replace("\\", "/").split("/")) and ":" not in name


def _digest(path: Path) -> str | None:
    """None if there is no such file; empty if it cannot be read."""
    try:
        return sha256(path) if path.is_file() else None
    except OSError:
        return ""


def unchanged(folder: Path) -> list[str]:
    """The files that are still as Replica wrote them."""
    return [name for name, digests in _read(folder).items() if _digest(folder / name) in digests]


def keep_yours(path: Path) -> Path:
    """Copy a file that a person has changed to a free name before it is replaced, and say so. It may be held open."""
    data = path.read_bytes()
    names = (f"{path.stem} (yours{f' {number}' * (number > 1)}){path.suffix}" for number in count(1))
    kept = next(other for other in map(path.with_name, names) if not other.exists() or other.read_bytes() == data)
    write_bytes(kept, data)
    warn(f"{path}: is not as Replica wrote it, so it is kept as {kept.name}.")
    return kept


def publish(
    folder: Path, files: Mapping[str, bytes | None], *, read_back: bool = False, ours: Collection[str] = ()
) -> list[str]:
    """Write files by their relative names, and remove those given as None. Returns those that another program holds.

    Each of those gets a warning. With `read_back`, its new content waits beside it for `replica.files.current`.
    A file that the ledger does not know is taken for a person's, unless it is among `ours`.
    """
    before = _read(folder)
    old = {name: _digest(folder / name) for name in files}
    new = {name: hashlib.sha256(data).hexdigest() for name, data in files.items() if data is not None}
    ahead = dict(before)
    for name, sha in old.items():
        if sha and sha not in (*before.get(name, ()), new.get(name)) and (name in before or name not in ours):
            keep_yours(folder / name)
        # Both contents are on record while the file changes, or a kill would make the new one look like a person's.
        if digests := sorted({digest for digest in (sha, new.get(name)) if digest}):
            ahead[name] = digests
    due = [name for name in files if old[name] != new.get(name) or current(folder / name) != folder / name]
    with ExitStack() as stack:
        # All are written before any is put in place, so that a full disk leaves the old set whole.
        ready = {
            name: stack.enter_context(prepared(folder / name, data))
            for name in due
            if (data := files[name]) is not None
        }
        if ahead != before or (ahead and not (folder / NAME).is_file()):
            _write(folder, ahead)
        # A file that cannot be read may be a person's.
        held = [name for name in due if old[name] == "" or not _put(folder / name, ready.get(name), read_back)]
    after = dict(ahead)
    for name, data in files.items():
        if name in held:
            warn(held_message(folder / name))
        elif data is None:
            after.pop(name, None)
        else:
            after[name] = [new[name]]
    if after != ahead:
        _write(folder, after)
    return held


def _put(path: Path, scratch: Path | None, read_back: bool) -> bool:
    if scratch is None:
        withdraw(path)
        return not path.exists()
    return put_in_place(scratch, path, keep=read_back)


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

"""Results of tasks, kept by a digest of all that they depend on. Loads no image library.

An entry is a zip of NumPy arrays and one JSON document. It holds no pickle, since results folders are passed around.
"""

import dataclasses
import hashlib
import json
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from replica import __version__
from replica.errors import ReplicaError
from replica.files import replacing

Packed = dict[str, np.ndarray]

_PACKAGE = Path(__file__).resolve().parent.parent


class Missing(ReplicaError):
    """There is no such entry, or it is damaged."""


def _plain(value: Any, arrays: Packed, codec: "Codec") -> Any:
    """A value as JSON can hold it. Its arrays are put into `arrays`, and stand in it by name."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    value = codec.bundled(value)
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"$": "array", "name": name, "shape": value.shape}
    if dataclasses.is_dataclass(value):
        fields = {field.name: _plain(getattr(value, field.name), arrays, codec) for field in dataclasses.fields(value)}
        return {"$": type(value).__name__, **fields}
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, dict):
        return {"$": "dict", "items": [_plain(item, arrays, codec) for item in value.items()]}
    if isinstance(value, tuple | list):
        return [_plain(item, arrays, codec) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _revived(plain: Any, arrays: Packed, codec: "Codec") -> Any:
    if isinstance(plain, list):
        return tuple(_revived(item, arrays, codec) for item in plain)
    if not isinstance(plain, dict):
        return plain
    match plain.pop("$"):
        case "array":
            return arrays[plain["name"]]
        case "dict":
            return dict(_revived(plain["items"], arrays, codec))
        case kind:
            record = {record.__name__: record for record in codec.records}[kind]
            return codec.unbundled(record(**{name: _revived(item, arrays, codec) for name, item in plain.items()}))


@cache
def _build(sources: tuple[str, ...]) -> bytes:
    """A digest of some of Replica's code, so that an upgrade is never served an older one's results."""
    digest = hashlib.sha256(__version__.encode())
    for source in (_PACKAGE / name for name in sources):
        for file in sorted(source.rglob("*.py")) if source.is_dir() else [source]:
            digest.update(file.read_bytes())
    return digest.digest()


@dataclasses.dataclass(frozen=True)
class Codec:
    """What the cache is told of the values that it keeps, and of the code that makes them."""

    sources: tuple[str, ...]  # the packages and files, within `replica`, whose change outdates an entry
    records: tuple[type, ...]  # the only dataclasses that are made again from an entry
    bundled: Callable[[Any], Any]  # a value in a form that is quicker to store, or else as it is
    unbundled: Callable[[Any], Any]  # the reverse, given each record that is read

    def key(self, kind: str, *inputs: Any) -> str:
        """The name of the entry that these inputs make."""
        digest = hashlib.sha256(_build(self.sources))
        for array in self.packed(inputs).values():
            digest.update(array.tobytes())
        return f"{kind}-{digest.hexdigest()[:32]}"

    def packed(self, value: Any) -> Packed:
        """A value as a few arrays, which are quick to store and to send."""
        arrays: Packed = {}
        document = json.dumps(_plain(value, arrays, self))
        return {"document": np.frombuffer(document.encode(), np.uint8), **arrays}

    def unpacked(self, arrays: Packed) -> Any:
        return _revived(json.loads(arrays["document"].tobytes()), arrays, self)


@dataclasses.dataclass(frozen=True)
class Cache:
    """A folder of entries. Lists come back as tuples."""

    folder: Path
    codec: Codec

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.npz"

    def put(self, name: str, value: Any) -> Packed:
        """Keep a value, and return it as it is stored."""
        packed = self.codec.packed(value)
        with replacing(self.path(name), durable=False) as scratch:  # waiting for the disk takes longer than many tasks
            np.savez(scratch, **packed)  # type: ignore[arg-type]
        return packed

    def has(self, name: str) -> bool:
        """Whether an entry is there, and was written to its end."""
        return zipfile.is_zipfile(self.path(name))

    def get(self, name: str) -> Any:
        try:
            with self.path(name).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return self.codec.unpacked(dict(stored))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            if not isinstance(error, OSError):
                _remove(self.path(name))
            raise Missing(f"{self.path(name)} is missing or damaged. Run again to make a new copy.") from error

    def keep_only(self, names: set[str], kinds: tuple[str, ...] = ("",)) -> None:
        """Remove the other entries of some kinds, or of all."""
        for path in [*self.folder.glob("*-*.npz"), *self.folder.glob("*-*.tif")]:
            if path.stem not in names and path.stem.startswith(kinds):
                _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that another program is reading; a later run removes it
        path.unlink()

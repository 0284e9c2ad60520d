"""Which results folder belongs to a study, so that a second study never replaces the results of the first."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from replica.errors import ReplicaError
from replica.results.records import Measurements
from replica.results.storage import ledger, run_record, store
from replica.results.storage.folder import outline
from replica.results.storage.labels import require_unchanged

_MOST_COMPARED = 6  # images; each is read whole


def default_folder(source: Path, parent: Path) -> Path:
    """`NAME-results` in `parent` or, if that is another study's, `NAME-results-2` and so on."""
    stem = f"{source.stem if source.is_file() else source.name or 'study'}-results"
    for number in count(1):
        out = parent / (stem if number == 1 else f"{stem}-{number}")
        owner = owner_of(out)
        if owner in (None, source) or (not owner.exists() and _has_moved(out, source)):
            break
    if source.is_dir() and not out.exists():  # the images' folder may have been renamed
        return results_among(source, parent.glob("*-results*")) or out
    return out


def results_among(images: Path, places: Iterable[Path]) -> Path | None:
    """The first folder that has these images' results, perhaps from when their own folder had another name."""
    for out in places:
        with suppress(ReplicaError, OSError):
            if (out / run_record.MEASUREMENTS).is_file():
                source = run_record.read_record(out).source  # which is quicker to read than the measurements
                owner = Path(source) if source and Path(source).exists() else owner_of(out)
                if owner == images or (owner and not owner.exists() and _has_moved(out, images)):
                    return out
    return None


def owner_of(out: Path) -> Path | None:
    """The folder of images, or the table, whose results `out` holds."""
    if measured := outline(out):
        return measured.folder
    source = run_record.read_record(out).source
    return Path(source) if source else None


def require_own(out: Path, source: Path, digests: Collection[str] = ()) -> None:
    """Refuse a results folder of another study. `digests` are of the source's images, which may have new names."""
    owner, measured = owner_of(out), outline(out)
    if owner in (None, source) or source == out / "lengths.csv":
        return
    if measured is None and owner is not None and not owner.exists():  # a table that was moved or renamed
        return
    if measured and source.is_dir():
        readable = [image.sha256 for image in measured.images if image.unreadable is None]
        if 2 * len(set(readable) & set(digests)) > len(readable) or not readable or holds_images(source, measured):
            return
    what = "other images" if measured else "another table"
    raise ReplicaError(
        f"{out}: holds the results of {what}, from {owner}. Choose another --out, or delete that folder."
    )


def _has_moved(out: Path, source: Path) -> bool:
    if measured := outline(out):
        return source.is_dir() and holds_images(source, measured)
    return source.is_file() and store.made(out, "numbers").inputs.get("lengths") == ledger.digest(source)


def holds_images(folder: Path, measured: Measurements) -> bool:
    """Whether most of the measured images lie in a folder. Names such as N0.tif prove nothing, so some are compared."""
    readable = [image for image in measured.images if image.unreadable is None]
    there = [image for image in readable if all((folder / one.file).is_file() for one in image.micrograph.sources)]
    sample, same = there[:: 1 + len(there) // _MOST_COMPARED], 0
    for image in sample:
        with suppress(ReplicaError):
            require_unchanged(folder, image)
            same += 1
    return 2 * len(there) > len(readable) and 2 * same > len(sample)

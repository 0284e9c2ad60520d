"""What a folder holds, and what it lacks, before anything is measured."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from replica.errors import ReplicaError
from replica.microscope.options import ImageOptions
from replica.microscope.shots import Shot, Source


@dataclass(frozen=True)
class Unreadable:
    """A file that cannot be decoded, with what is known of it all the same."""

    specimen: str
    field: str
    file: str
    cycles: int | None
    reason: str


@dataclass(frozen=True)
class Survey:
    """A folder's images, ready to measure."""

    folder: Path
    shots: tuple[Shot, ...]
    unreadable: tuple[Unreadable, ...] = ()
    warnings: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()

    def require_complete(self) -> None:
        """Stop unless every readable image has a cycle count and a scale."""
        if self.lacking or not self.shots:
            raise ReplicaError(f"No cycle count or scale for {', '.join(self.lacking)}. Give them in images.csv.")


def survey(
    folder: Path, options: ImageOptions | None = None, *, out: Path | None = None, cache: Path | None = None
) -> Survey:
    """Find the images under `folder`, leaving out the results folder `out`."""
    folder, options = Path(folder).resolve(), options or ImageOptions()
    rows = {}
    for table in folder.rglob("images.csv"):
        for row in csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()):
            rows[table.parent / row["file"]] = row
    shots, lacking = [], []
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() not in {".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp"}:
            continue
        if out and path.is_relative_to(out.resolve()):
            continue
        file, row, named = path.relative_to(folder).as_posix(), rows.get(path, {}), re.search(r"N(\d+)", path.stem)
        cycles, scale = row.get("cycles") or (named and named[1]), row.get("um_per_px") or options.um_per_px
        if cycles and scale:
            shots.append(Shot(path.parent.name, "", file, int(cycles), float(scale), "given", (Source(file),)))
        else:
            lacking.append(file)
    return Survey(folder, tuple(sorted(shots, key=lambda s: (s.specimen, s.cycles))), lacking=tuple(lacking))

"""One record for each stored image, from its path, its header and images.csv."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from replica.microscope.formats.header import FileHeader, Page
from replica.microscope.images_csv import ListedImages, Row
from replica.microscope.micrographs import Source
from replica.microscope.names.folder_names import Naming, read_together, stem
from replica.microscope.vendors.evidence import Scale
from replica.microscope.vendors.stage_positions import listed_positions


@dataclass(frozen=True)
class Chosen:
    """An image's scale, or why it has none."""

    um_per_px: float | None = None
    source: str = ""
    pixel_aspect: float = 1.0
    notes: tuple[str, ...] = ()
    candidates: tuple[Scale, ...] = ()  # what the user may confirm, if the scale is in dispute; without shrinkage


@dataclass(frozen=True)
class ImageEntry:
    """One stored image, before images at one cycle count are put together."""

    source: Source
    naming: Naming
    page: Page
    row: Row
    scale: Chosen = Chosen()

    @property
    def name(self) -> str:
        """The file, with the page after `#` if it is one of several."""
        return self.source.file if self.source.page is None else f"{self.source.file}#{self.source.page}"

    @property
    def complete(self) -> bool:
        return self.naming.cycles is not None and self.scale.um_per_px is not None


def entries_of(
    headers: Mapping[str, FileHeader], namings: Mapping[str, Naming], listing: ListedImages
) -> list[ImageEntry]:
    """An entry for each page of each file. Their scales are still to be chosen."""
    entries = []
    for file, header in headers.items():
        rows, own = listing.pages(file, len(header.pages)), _page_namings(header, namings[file])
        for number, (page, row, naming) in enumerate(zip(header.pages, rows, own, strict=True), 1):
            entries.append(
                ImageEntry(Source(file, number if len(rows) > 1 else None), overruled(naming, row), page, row)
            )
    return _without_running_numbers(entries)


def with_positions(root: Path, entries: list[ImageEntry]) -> list[ImageEntry]:
    """The entries with the stage positions that the sidecars in their folders list."""
    names = defaultdict(list)
    for path in (PurePosixPath(entry.source.file) for entry in entries if entry.source.page is None):
        names[path.parent].append(path.name)
    listed = {
        str(folder / name): position
        for folder, own in names.items()
        for name, position in listed_positions(root / folder, own).items()
    }
    return [
        replace(entry, page=replace(entry.page, stage=listed.get(entry.name, entry.page.stage))) for entry in entries
    ]


def _without_running_numbers(entries: list[ImageEntry]) -> list[ImageEntry]:
    """N1, N2, N3 number the replicas. Taken for cycle counts, they would give rates thousands of times too high."""

    def is_guessed(entry: ImageEntry) -> bool:
        return entry.naming.cycles is not None and entry.naming.cycles_source not in ("images.csv", "name pattern")

    counts: dict[tuple[str, str], set[int]] = defaultdict(set)
    for entry in filter(is_guessed, entries):
        counts[entry.naming.specimen, entry.naming.site].add(entry.naming.cycles or 0)
    running = {series for series, own in counts.items() if len(own) > 2 and max(own) - min(own) == len(own) - 1}
    return [
        replace(entry, naming=replace(entry.naming, cycles=None, cycles_source="the names look like running numbers"))
        if is_guessed(entry) and (entry.naming.specimen, entry.naming.site) in running
        else entry
        for entry in entries
    ]


def overruled(naming: Naming, row: Row) -> Naming:
    """What a path says, with whatever images.csv says in its place."""
    naming = replace(naming, specimen=row.specimen or naming.specimen, site=row.site or naming.site)
    return naming if row.cycles is None else replace(naming, cycles=row.cycles, cycles_source="images.csv", before="")


def _page_namings(header: FileHeader, naming: Naming) -> list[Naming]:
    if len(header.pages) == 1:
        return [naming]
    labels = read_together(stem(page.label) for page in header.pages)
    counts = [labels[stem(page.label)].cycles for page in header.pages]
    namings = [replace(naming, site=page.site or naming.site, before="") for page in header.pages]
    if len(set(counts) - {None}) > 1:
        return [
            replace(own, cycles=count, cycles_source="no count in the page's label" if count is None else "page label")
            for own, count in zip(namings, counts, strict=True)
        ]
    if header.in_time or naming.cycles is None:
        return [replace(own, cycles=None, cycles_source="each page needs its own count") for own in namings]
    return namings

"""What a folder holds, and what it lacks, before anything is measured."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from replica.errors import ReplicaError
from replica.microscope.entries import ImageEntry, entries_of, overruled, with_positions
from replica.microscope.folder_contents import Found, find, natural
from replica.microscope.folder_options import ImageOptions
from replica.microscope.formats.image_files import UnreadableError, read_header, require_sound
from replica.microscope.images_csv import ListedImages, Row, read_listing
from replica.microscope.masks import is_mask
from replica.microscope.micrographs import Micrograph
from replica.microscope.names.folder_names import read_paths
from replica.microscope.scales.scale_choice import Scales
from replica.microscope.survey.likeness import Likeness
from replica.microscope.survey.micrograph_groups import group
from replica.phrases import counted, some
from replica.study import read_study

# A file that lacks something is decoded, in case it is corrupt and need not stop the run. The first sound one
# stops the run anyway, so the search ends soon after it.
_MOST_SOUND_FILES_DECODED = 3
_MOST_FILES_LISTED = 12
_LOSSY = (".jpg", ".jpeg", ".jpe", ".jfif")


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
    """A folder's images."""

    folder: Path
    micrographs: tuple[Micrograph, ...]  # by specimen, field and cycle count; only of images that lack nothing
    unreadable: tuple[Unreadable, ...]
    warnings: tuple[str, ...]
    entries: tuple[ImageEntry, ...]  # every readable image, also those that lack something, and skipped pages
    skipped: dict[str, Row]  # files that images.csv leaves out, which are not opened, and what it says of them
    shrinkage_percent: float

    @property
    def lacking(self) -> list[ImageEntry]:
        """The images without a cycle count or without a scale."""
        return [entry for entry in self.entries if not entry.complete and not entry.row.skip]

    def require_complete(self) -> None:
        """Stop unless there are images, and every readable one has a cycle count and a scale."""
        if self.lacking:
            raise ReplicaError(self.shortfall())
        if not self.micrographs and not self.unreadable:
            found = f"{self.folder} has no image to measure (TIFF, PNG, JPEG, BMP, CZI, LIF or ND2)."
            raise ReplicaError(" ".join([found, *self.warnings]))

    def shortfall(self) -> str:
        """Which files lack what, and how to give it."""
        no_count = {e.name: e.naming.cycles_source for e in self.lacking if e.naming.cycles is None}
        no_scale = {
            e.name: e.scale.source for e in self.lacking if e.scale.um_per_px is None and not e.scale.candidates
        }
        disputed = {e.name: e.scale.source for e in self.lacking if e.scale.candidates}
        lines = [f"{self.folder} cannot be measured yet."]
        if no_count:
            lines += _listed("The cycle count is missing or unclear", no_count)
            lines.append('Put the count in each name, as in N12000.jpg, or give --name-pattern, as in "*_{cycles}_*".')
        if no_scale:
            lines += _listed("The scale is missing", no_scale)
            lines.append("Give --um-per-px, or save each objective's scale with `replica calibrate`.")
        if disputed:
            lines += _listed("The scale must be confirmed", disputed)
            lines.append("Which scale is right? If all the images have the same scale, give it with --um-per-px.")
        lines += [
            "",
            "You can also give the values for each file in images.csv. This command writes that table for you:",
            f'  replica inspect "{self.folder}" --write-csv "{self.folder / "images.csv"}"',
            "To leave an image out, write yes in the column `skip`.",
        ]
        return "\n".join([*lines, *(f"\n{warning}" for warning in self.warnings if "not in the folder" in warning)])


def survey(
    folder: Path | str, options: ImageOptions | None = None, *, out: Path | None = None, cache: Path | None = None
) -> Survey:
    """Find the images under `folder`, leaving out the results folder `out`.

    Only headers are read, unless several images share a cycle count and their names do not say why. What their pixels
    then show is kept in the folder `cache`.
    """
    root, options = Path(os.path.abspath(folder)), options or ImageOptions()  # noqa: PTH100 (a link keeps its name)
    found = find(root.resolve(), out=out)
    if options.masks:
        masks, top = Path(options.masks).resolve(), root.resolve()
        found = replace(found, images=tuple(file for file in found.images if not is_mask(top / file, masks, top)))
    study = read_study(options.study or root)
    scales = Scales(root, options, study)
    listing = read_listing(root, found.tables, found.images, options.images_csv)
    skipped = {file: row for file in found.images if (row := listing.whole_file(file)).skip}
    files, copies = _without_copies([file for file in found.images if file not in skipped], listing)
    pattern = options.name_pattern or study.images.name_pattern
    namings = read_paths(files, root.name or "specimen", pattern, listing.counts())
    listing = listing.spelt_as(naming.specimen for naming in namings.values())

    headers, lost = {}, []
    for file in files:
        try:
            headers[file] = read_header(root / file)
        except UnreadableError as error:
            lost.append((file, overruled(namings[file], listing.whole_file(file)), error.reason))
    entries = scales.choose(with_positions(root, entries_of(headers, namings, listing)))

    damaged = dict(_damaged(root, [entry for entry in entries if not entry.complete and not entry.row.skip]))
    wanted = [entry for entry in entries if not entry.row.skip and entry.name not in damaged]
    # Nothing is written for a folder that cannot be measured yet.
    likeness = Likeness(root, cache if all(entry.complete for entry in wanted) else None)
    micrographs, joining = group([entry for entry in wanted if entry.complete], likeness)
    likeness.save()
    damaged |= likeness.damaged
    lost += [(entry.name, entry.naming, damaged[entry.name]) for entry in entries if entry.name in damaged]
    with_fields = {
        micrograph.specimen for micrograph in micrographs if micrograph.field
    }  # a specimen's only site has no name
    unreadable = tuple(
        Unreadable(naming.specimen, naming.site if naming.specimen in with_fields else "", file, naming.cycles, reason)
        for file, naming, reason in sorted(lost, key=lambda one: natural(one[0]))
    )
    warnings = (*listing.warnings, *_left_out(found, copies), *_scale_notes(wanted), *_series_doubts(wanted), *joining)
    readable = tuple(entry for entry in entries if entry.name not in damaged)
    return Survey(root.resolve(), tuple(micrographs), unreadable, warnings, readable, skipped, scales.shrinkage_percent)


def _listed(heading: str, reasons: dict[str, str]) -> list[str]:
    lines = ["", f"{heading} for {counted(len(reasons), 'image')}:"]
    lines += [f"  {name}: {reason}" for name, reason in list(reasons.items())[:_MOST_FILES_LISTED]]
    if len(reasons) > _MOST_FILES_LISTED:
        lines.append(f"  and {len(reasons) - _MOST_FILES_LISTED} more, which `replica inspect` lists")
    return lines


def _damaged(root: Path, lacking: list[ImageEntry]) -> Iterator[tuple[str, str]]:
    sound = 0
    for entry in lacking:
        try:
            require_sound(root / entry.source.file, entry.source.page)
        except UnreadableError as error:
            yield entry.name, error.reason
        else:
            if (sound := sound + 1) == _MOST_SOUND_FILES_DECODED:
                return


def _without_copies(images: Sequence[str], listing: ListedImages) -> tuple[list[str], list[str]]:
    """Cameras often save a JPEG beside each TIFF. The lossless one is used, unless images.csv names the JPEG."""
    lossless = {file.rpartition(".")[0] for file in images if not file.lower().endswith(_LOSSY)}
    copies = {
        f for f in images if f.lower().endswith(_LOSSY) and f.rpartition(".")[0] in lossless and f not in listing.rows
    }
    return [file for file in images if file not in copies], [file for file in images if file in copies]


def _left_out(found: Found, copies: list[str]) -> Iterator[str]:
    if copies:
        yield f"These JPEG files were left out, because better copies with the same names exist: {some(copies)}."
    stems = {file.rpartition(".")[0] for file in found.images}
    if unexported := [file for file in found.other_images if file.rpartition(".")[0] not in stems]:
        yield f"Replica cannot read the format of {some(unexported)}. To measure these images, export them as TIFF."
    if found.closed_folders:
        yield f"These folders cannot be opened, so they were left out: {some(found.closed_folders)}."


def _scale_notes(entries: list[ImageEntry]) -> Iterator[str]:
    noted = defaultdict(list)
    for entry in entries:
        for note in entry.scale.notes:
            noted[note].append(entry.name)
    for note, names in noted.items():
        yield f"{some(names, 3)}: {note}."


def _series_doubts(entries: list[ImageEntry]) -> Iterator[str]:
    by_specimen = defaultdict(list)
    for entry in entries:
        if entry.naming.cycles is not None and entry.row.cycles is None:
            by_specimen[entry.naming.specimen, entry.naming.site].append(entry.naming)
    for (specimen, _), namings in by_specimen.items():
        starts = defaultdict(set)
        for naming in namings:
            starts[naming.before].add(naming.cycles)
        if len(series := [start for start, own in starts.items() if start and len(own) > 1]) > 1:
            yield (
                f"{specimen}: the file names start with {some(series)}, but are all treated as one specimen. If they "
                'are several specimens, give each a folder, or use --name-pattern, as in "{specimen}_N{cycles}".'
            )

"""Masks as ilastik and Fiji save them: which image each belongs to, and which of its pixels are crack."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replica.errors import ReplicaError, install_command
from replica.files import sha256
from replica.microscope.formats.image_files import plain_failures, read_header
from replica.microscope.micrographs import Micrograph
from replica.microscope.names.folder_names import stem
from replica.phrases import some

_SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg", ".gif", ".npy", ".h5", ".hdf5")
# What the programs, and their users, add to an image's name.
_ADDED = re.compile(
    r"(?i)^(?:(?:mask|classified image|probability maps) of |mask_)"
    r"|[-_. ](?:simple segmentation|segmentation|probabilities|seg|masks?|labels|binary|skeleton)(?: stage \d)?$"
)
_FIJI_COPY = re.compile(r"-\d$")
_MOST_CLASSES = 12  # a mask with more values holds probabilities, or has soft edges
_MOST_UNSURE = 0.3  # the share of middle greys from which a picture is no mask
FRINGE = 0.155  # of a painted line's tone, below which lies only the blur of a soft brush or of JPEG


@dataclass(frozen=True)
class MaskFile:
    """An image's mask. It has no file if the replica is from before any load and was given none."""

    path: str = ""
    sha256: str = ""
    label: int | None = None  # which of several classes is the crack
    painted: bool = False  # its greys are the soft edges of a brush, and no probabilities


def is_mask(file: Path, masks: Path, folder: Path) -> bool:
    """Whether a file in a folder of images is one of the masks. ilastik saves them beside the images."""
    if not file.is_relative_to(masks):
        return False
    return not folder.is_relative_to(masks) or bool(_ADDED.search(stem(file.name)))


def masks_of(micrographs: Sequence[Micrograph], folder: Path, masks: Path, label: int | None) -> dict[str, MaskFile]:
    """Each micrograph's mask, by its file. A missing one is an error, since it would read as no crack."""
    if not masks.is_dir():
        raise ReplicaError(f"The folder {masks} does not exist. Check the path in --masks.")
    by_name = defaultdict(list)
    for path in sorted(masks.rglob("*")):
        if path.suffix.lower() in _SUFFIXES and path.name[0] != "." and is_mask(path, masks, folder):
            name = stem(_ADDED.sub("", stem(path.stem + ".tif"))).casefold()
            by_name[path.parent.relative_to(masks).as_posix().casefold(), name].append(path)
    names = Counter(stem(file).casefold() for file in {micrograph.sources[0].file for micrograph in micrographs})
    found, missing = {}, []
    for micrograph in micrographs:
        file = micrograph.sources[0].file
        place, name = Path(file).parent.as_posix().casefold(), stem(file).casefold()
        paths = by_name.get((place, name)) or by_name.get((".", f"{place.replace('/', '_')}_{name}"))
        paths = paths or [
            path
            for (there, own), listed in by_name.items()
            if name in (own, _FIJI_COPY.sub("", own)) and (there == place or names[name] == 1)
            for path in listed
        ]
        # ilastik is often made to export both.
        paths = [path for path in paths if "probabilit" not in path.name.lower()] or paths
        if len(paths) > 1:
            raise ReplicaError(f"{masks}: {some(path.name for path in paths)} are all masks of {file}. Keep one.")
        if not paths and micrograph.cycles:
            missing.append(file)
        found[micrograph.file] = MaskFile(str(paths[0]), sha256(paths[0]), label) if paths else MaskFile()
    if missing:
        raise ReplicaError(
            f"{masks} has no mask for {some(missing)}. Give each mask the name of its image, and use the same "
            "subfolders as for the images. An image with no crack needs an empty mask."
        )
    return found


def read_mask(mask: MaskFile, folder: Path, micrograph: Micrograph, shape: tuple[int, int]) -> NDArray[np.bool_]:
    """The crack pixels of a micrograph whose picture has this shape, turned and cut as the picture is."""
    from replica.microscope.formats.grey import upright

    if not mask.path:
        return np.zeros(shape, bool)
    path, source = Path(mask.path), micrograph.sources[0]
    header = read_header(folder / source.file)
    page = header.pages[(source.page or 1) - 1]
    with plain_failures(path):
        values = np.squeeze(_values(path))
    if sha256(path) != mask.sha256:
        raise ReplicaError(f"{path} changed while it was being read. Run again.")
    if source.page and values.ndim > 2 and len(values) == len(header.pages):
        values = values[source.page - 1]
    elif source.page:
        raise ReplicaError(f"{path} must be a stack of {len(header.pages)} masks, one for each page of {source.file}.")
    cracks = crack_pixels(values, mask.label, str(path), painted=mask.painted)
    # Neither program turns a photograph upright, nor cuts off its data bar.
    for turned in (upright(cracks, page.orientation), cracks):
        if turned.shape in (shape, (page.height_px, page.width_px)) and turned.shape[1] == shape[1]:
            return np.ascontiguousarray(turned[: shape[0]])
    raise ReplicaError(
        f"{path} has {cracks.shape[1]} × {cracks.shape[0]} pixels, but {micrograph.file} has {shape[1]} × {shape[0]}. "
        "Save the mask at the size of its image."
    )


def _values(path: Path) -> NDArray[Any]:
    """The stored numbers, without the colours that they are shown in."""
    if path.suffix.lower() in (".tif", ".tiff"):
        import tifffile

        read_header(path)  # refuses a file that is past the limits
        return tifffile.imread(path)
    if path.suffix.lower() == ".npy":
        return np.load(path, allow_pickle=False)
    if path.suffix.lower() in (".h5", ".hdf5"):
        try:
            import h5py
        except ImportError as error:
            advice = f"Export the masks as TIFF, or add the extra that reads HDF5: {install_command('formats')}"
            raise ReplicaError(advice) from error
        with h5py.File(path, "r") as file:
            return file["exported_data" if "exported_data" in file else next(iter(file))][()]
    from PIL import Image

    with Image.open(path) as image:
        return np.asarray(image)


def crack_pixels(values: NDArray[Any], label: int | None, name: str, *, painted: bool = False) -> NDArray[np.bool_]:
    """Which pixels of a mask are crack. Of two classes it is the rarer, however they are numbered or coloured."""
    if values.ndim == 3:
        values, label = _crack_channel(values, label, name)
    if values.ndim != 2 or values.dtype.kind not in "buif":
        raise ReplicaError(f"{name} has the shape {values.shape}. A mask must be one two-dimensional image.")
    values = np.nan_to_num(values)
    if label is not None:
        return values == label
    levels = np.unique(values)
    whole = bool((levels == np.round(levels.astype(float))).all())
    if whole and len(levels) <= 2:
        cracks = values > levels[0]
    elif whole and levels[0] == 0 and levels[-1] == len(levels) - 1 < 255 and _one_piece_each(values, len(levels) - 1):
        return values > 0
    elif whole and len(levels) <= _MOST_CLASSES:
        raise ReplicaError(f"{name} has the classes {some(levels.astype(int), 12)}. {_WHICH}")
    else:
        share = values / next((top for top in (1, 255) if levels[-1] <= top), 65535)
        if np.mean(np.abs(share - 0.5) < 0.25) > _MOST_UNSURE:
            raise ReplicaError(f"{name} looks like a photograph, not a mask. Threshold it first.")
        cracks = np.abs(share - np.median(share)) > FRINGE * np.ptp(share) if painted else share > 0.5
    return ~cracks if cracks.mean() > 0.5 else cracks


_WHICH = "Give the number of the crack's class with --mask-label."


def _crack_channel(values: NDArray[Any], label: int | None, name: str) -> tuple[NDArray[Any], int | None]:
    """One plane from colours, or from a probability for each class; and the label, if it is still to be applied."""
    channels = np.moveaxis(values, int(np.argmin(values.shape)), 0)
    varying = [channel for channel in channels if channel.min() != channel.max()] or [channels[0]]
    if all(np.array_equal(channel, varying[0]) for channel in varying[1:]):
        return varying[0], label
    total = channels.sum(axis=0, dtype=np.float32)
    if np.ptp(total) > 0.02 * total.max():  # colours, since probabilities have one sum everywhere
        return np.rint(np.mean(varying, axis=0)), label
    if label is None and len(varying) > 2:
        raise ReplicaError(f"{name} has probabilities of the classes 1 to {len(channels)}. {_WHICH}")
    if label is not None and not 1 <= label <= len(channels):
        raise ReplicaError(f"{name} has no class {label} (--mask-label). Its classes are 1 to {len(channels)}.")
    chosen = min(varying, key=lambda channel: float(channel.mean())) if label is None else channels[label - 1]
    return chosen > total / 2, None


def _one_piece_each(values: NDArray[Any], count: int) -> bool:
    """Whether the numbers name single objects, as Analyze Particles gives them, and not classes."""
    from skimage.measure import label

    return bool(label(values.astype(np.int32)).max() == count)

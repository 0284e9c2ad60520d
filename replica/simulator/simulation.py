"""`replica simulate`: writing simulated replicas into a new folder."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track

from replica.cracks.rasters import Raster
from replica.errors import ReplicaError, warn
from replica.microscope.plain_folders import image_files, read_picture
from replica.options.images import SIMULATE
from replica.options.keywords import takes
from replica.simulator.sample_study import write_sample
from replica.simulator.series import KINDS, SCAN, write_series


@takes(SIMULATE)
def simulate(
    folder: Path | str,
    *,
    series: Sequence[str] | str,
    count: int,
    seed: int,
    surfaces: Path | str | None,
    progress: bool = False,
) -> Path:
    """Write simulated replicas with exact truth into an empty or new folder, and return it.

    With no `series` this is the sample study. Otherwise it is `count` series of each kind named (or of "all"),
    seeded `seed`, `seed + 1` and so on. `surfaces` is a folder of crack-free photographs for the kind "real".
    """
    folder = Path(folder)
    kinds = [kind.strip() for kind in (series.split(",") if isinstance(series, str) else series) if kind.strip()]
    if not kinds and (count != 1 or surfaces is not None):
        raise ReplicaError("--count and --surfaces apply only to series. Add --series all, or leave them out.")
    if unknown := [kind for kind in kinds if kind not in (*KINDS, SCAN, "all")]:
        raise ReplicaError(
            f"There is no kind of series called {unknown[0]!r}. Choose from all, {', '.join((*KINDS, SCAN))}."
        )
    if "real" in kinds and surfaces is None:
        raise ReplicaError('The kind "real" needs photographs of crack-free surfaces. Give their folder in --surfaces.')
    # Simulated images must never replace, or be mixed with, somebody's real ones.
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ReplicaError(f"{folder} is not empty. Give a new folder for the simulated images.")
    if not kinds:
        write_sample(folder, seed)
        return folder
    photographs = [] if surfaces is None else read_surfaces(Path(surfaces))
    if "all" in kinds:
        kinds = [kind for kind in KINDS if kind != "real" or photographs]
        if not photographs:
            warn('The kind "real" was left out, because it needs photographs of crack-free surfaces (--surfaces).')
    jobs = [(kind, seed + offset) for kind in dict.fromkeys(kinds) for offset in range(count)]
    for kind, number in track(jobs, "Simulating", console=Console(stderr=True), disable=not progress):
        write_series(folder, kind, number, photographs)
    return folder


def read_surfaces(folder: Path) -> list[Raster]:
    """The photographs in a folder."""
    files = image_files(folder)
    if not files:
        raise ReplicaError(f"{folder} has no photograph of a surface (TIFF, PNG, JPEG or BMP).")
    return [read_picture(file).grey.astype(np.float32) for file in files]

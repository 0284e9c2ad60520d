"""`measure`: the first stage of a run, from the images to the lengths and their overlays."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from replica.errors import ReplicaError
from replica.measuring.folder_plan import Guidance, measured_folder
from replica.microscope.folder_options import ImageOptions
from replica.report.overlays.picture_files import draw
from replica.results import store
from replica.results.by_specimen import specimens
from replica.results.derived_tables import stored_table
from replica.results.folder_lock import locked
from replica.results.run_record import read_record
from replica.settings import read_recipe
from replica.tasks.scheduler import OnProgress
from replica.tasks.workers import few_collections, job_count
from replica.workflow.image_changes import file_stamps


@few_collections()
def measure(
    folder: Path | str,
    out: Path | str,
    *,
    um_per_px: float | None = None,
    name_pattern: str | None = None,
    images_csv: Path | str | None = None,
    calibrations: Path | str | None = None,
    shrinkage_percent: float | None = None,
    load_axis_deg: float | str | None = None,
    pipeline: Path | str | None = None,
    follow: Sequence[str] = (),
    notch: Sequence[str] = (),
    region: str | Sequence[str] | None = None,
    min_length_um: float | None = None,
    study: Path | str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | OnProgress = False,
) -> pd.DataFrame:
    """Measure and track every crack in a folder, write the results to `out`, and return the rows of lengths.csv.

    `load_axis_deg` is "vertical", "horizontal", or degrees anticlockwise from horizontal. Written as "FILE:DEGREES", it
    is for that image; otherwise for the image that is each specimen's last when the value is first given. `follow` and
    `notch` take points written as "FILE:X,Y", at most one of each per specimen. `region` is the part to search, as two
    corners of a box, "FILE:X0,Y0,X1,Y1", or more of a polygon, at most one per series. Cracks under `min_length_um` are
    left out. `study` is a study.toml that is kept elsewhere. An unreadable image gets a warning and a row with empty
    lengths. Decisions from an earlier review of `out` are applied.
    """
    folder, out = Path(folder).resolve(), Path(out).resolve()
    if out == folder:
        raise ReplicaError(f"{out}: is the input folder, which is only read. Give another folder for the results.")
    recipe, workers = read_recipe(pipeline), job_count(jobs)
    images: dict[str, Any] = {
        "um_per_px": um_per_px,
        "name_pattern": name_pattern,
        "images_csv": _file(images_csv),
        "calibrations": _file(calibrations),
        "shrinkage_percent": shrinkage_percent,
        "study": _file(study),
    }
    guidance = Guidance(
        load_axis_deg=load_axis_deg,
        follow=follow,
        notch=notch,
        region=region,
        min_length_um=min_length_um,
    )
    given = (
        images | vars(guidance) | {"pipeline": _file(pipeline) if pipeline and Path(pipeline).is_file() else pipeline}
    )
    as_given = {name: _stored(value) for name, value in given.items() if _stored(value) not in (None, [])}
    # These are taken first, so that whatever is saved during the run is known not to be in it.
    chosen = read_record(out).measuring
    inputs = file_stamps(folder, out) | {"settings": store.settings_digest(out, folder, as_given)}
    with measured_folder(
        folder,
        out,
        ImageOptions(**images),
        guidance,
        recipe,
        as_given=as_given,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    ) as runner:
        with locked(out):
            store.note_measurements(out, inputs)
            if read_record(out).measuring == chosen:
                store.choose(out, measuring=None)
        with specimens(out) as opened:
            draw(out, opened, runner, recipe.pictures)
        with locked(out):  # or an edit in review might have the file away just now
            return stored_table(out, "lengths.csv")


def _file(path: Path | str | None) -> Path | None:
    return None if path is None else Path(path).resolve()


def _stored(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else list(value) if isinstance(value, tuple) else value

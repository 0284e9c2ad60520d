"""`measure`: the first stage of a run, from the images to the lengths and their overlays."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from replica.errors import ReplicaError
from replica.measuring.folder_plan import measured_folder
from replica.options.images import MEASURE
from replica.options.keywords import takes
from replica.options.loading import STUDY
from replica.report.overlays.picture_files import draw
from replica.results.storage import store
from replica.results.storage.by_specimen import specimens
from replica.results.storage.derived_tables import stored_table
from replica.results.storage.folder_lock import locked
from replica.results.storage.kept_tables import with_paths
from replica.results.storage.run_record import read_record
from replica.settings import read_recipe
from replica.tasks.scheduler import OnProgress
from replica.tasks.workers import few_collections, job_count
from replica.workflow.image_changes import file_stamps


@takes(MEASURE, STUDY)
@few_collections()
def measure(
    folder: Path | str,
    out: Path | str | None = None,
    *,
    pipeline: Path | str | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool | OnProgress = False,
    **options: Any,
) -> pd.DataFrame:
    """Measure and track every crack in a folder, write the results to `out`, and return the rows of lengths.csv.

    An unreadable image gets a warning and a row with empty lengths. Decisions from an earlier review of `out` are
    applied.
    """
    if not isinstance(folder, str | PathLike):
        raise ReplicaError(
            f"`replica.measure` takes the path of a folder of images, not this {type(folder).__name__}. For one image "
            "as an array, use `replica.measure_image(image, um_per_px=...)`."
        )
    if out is None:
        raise ReplicaError("Say where the results should go, with --out.")
    folder, out = Path(folder).resolve(), Path(out).resolve()
    if out == folder:
        raise ReplicaError(f"{out}: is the folder of images. Give another folder for the results.")
    recipe, workers = read_recipe(pipeline), job_count(jobs)
    options = with_paths(out, options)
    options |= {name: _file(options[name]) for name in options if name == "study" or not MEASURE[name].kind.control}
    given = options | {"pipeline": _file(pipeline) if pipeline and Path(pipeline).is_file() else pipeline}
    as_given = {name: _stored(value) for name, value in given.items() if _stored(value) not in (None, [])}
    # These are taken first, so that whatever is saved during the run is known not to be in it.
    chosen = read_record(out).measuring
    inputs = file_stamps(folder, out) | {"settings": store.settings_digest(out, folder, as_given)}
    with measured_folder(
        folder, out, as_given, recipe, workers=workers, scheduler=scheduler, progress=progress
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

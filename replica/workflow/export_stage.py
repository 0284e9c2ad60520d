"""`export`: files for other programs, from outputs that are first brought up to date."""

from collections.abc import Sequence
from pathlib import Path

from replica.endurance.basquin import SNCurve
from replica.errors import warn
from replica.exports.export_files import write_exports
from replica.files import is_writable
from replica.growth.fitting.life_fit import Fit
from replica.growth.model import Model
from replica.options.keywords import takes
from replica.options.results import EXPORT
from replica.results.storage import store
from replica.results.storage.run_record import MEASUREMENTS, read_record
from replica.workflow import runs


@takes(EXPORT)
def export(
    source: Model | Fit | SNCurve | Path | str,
    out: Path | str | None = None,
    *,
    formats: Sequence[str] | str,
    load_ratio: float | None,
    stress_range_mpa: float | None,
) -> list[Path]:
    """Export a results folder, a model or an S-N curve, and return the files written.

    By default they go to `export` in a results folder, or else in the current one.
    """
    return write_exports(source, out, formats, load_ratio, stress_range_mpa, refresh=_refresh)


def export_as_stored(results: Path, out: Path, formats: str) -> list[Path]:
    """For a caller that holds the folder's lock, and has seen that its numbers are current."""
    return write_exports(results, out, formats, None, None, refresh=lambda _: None)


def _refresh(results: Path) -> None:
    if not ((results / MEASUREMENTS).is_file() or Path(read_record(results).source).is_file()):
        return  # the results have been moved away from their table
    if is_writable(results):
        runs.refresh(results, report=False)
    elif not store.is_current(results, "numbers"):
        warn(f"{results}: is read-only, so the stored model was exported. To fit it again, copy the folder first.")

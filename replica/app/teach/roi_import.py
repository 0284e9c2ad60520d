"""`replica rois`: lines that were drawn in Fiji become manual traces, as one decision."""

from collections.abc import Sequence
from pathlib import Path

from replica.app.review.session import Session
from replica.app.workspace import Workspace
from replica.errors import ReplicaError
from replica.options.keywords import takes
from replica.options.results import IMPORT_ROIS
from replica.phrases import counted
from replica.review.crack_edits import add_lines
from replica.review.manual_readings import roi_readings


@takes(IMPORT_ROIS)
def import_rois(
    results: Path | str, rois: Path | str | Sequence[Path | str], *, image: str | None, reviewer: str | None
) -> str:
    """Make manual traces of the lines in ImageJ's files of ROIs, or in folders of them. Says what was done."""
    sources = [Path(source) for source in ([rois] if isinstance(rois, Path | str) else rois)]
    return imported(Session(Path(results), Workspace(reviewer).who), sources, image)


def imported(session: Session, sources: Sequence[Path], image: str | None = None, otherwise: str | None = None) -> str:
    """ROIs are on `image`; or else on the one that their names say; or else on `otherwise`."""
    state, left = session.folder.state(), []
    try:
        readings = [reading for source in sources for reading in roi_readings(state, source, image)]
    except ReplicaError:
        if otherwise is None:
            raise
        return imported(session, sources, otherwise)
    lines = [(reading.index, reading.line_px) for reading in readings]
    session.amend("import", "Imported ROIs", lambda draft: left.append(add_lines(draft, lines)))
    told = f"Made manual traces of {counted(len(lines) - left[0], 'line')}."
    if left[0]:
        told += f" Left out {left[0]} that lay outside the image, on an excluded image or along a reviewed crack."
    return told

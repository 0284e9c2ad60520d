"""From a shot's files to its pixels."""

from pathlib import Path

import numpy as np

from replica.errors import ReplicaError
from replica.files import sha256
from replica.microscope.shots import Picture, Shot


def load(folder: Path, shot: Shot) -> Picture:
    """Decode a shot."""
    import cv2

    grey = cv2.imdecode(np.fromfile(folder / shot.file, np.uint8), cv2.IMREAD_ANYDEPTH)
    if grey is None:
        raise ReplicaError(f"{shot.file}: cannot be decoded.")
    return Picture(grey)


def content_sha256(folder: Path, shot: Shot) -> str:
    """A digest of the shot's content, whatever its files are called."""
    return sha256(folder / shot.file)

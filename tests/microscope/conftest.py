import cv2
import numpy as np
import pytest


@pytest.fixture(scope="session")
def surface():
    """A simulated surface with grain, specks and scratches. Each seed gives another place."""

    def make(seed=0, rows=360, columns=480):
        rng = np.random.default_rng(seed)
        grain = cv2.GaussianBlur(rng.normal(0, 1, (rows, columns)), (0, 0), 2)
        image = np.clip(170 + 8 * grain / grain.std(), 0, 255).astype(np.uint8)
        for x, y in rng.integers(0, (columns, rows), (rows * columns // 1500, 2)).tolist():
            cv2.circle(image, (x, y), int(rng.integers(1, 4)), int(rng.integers(60, 130)), -1, cv2.LINE_AA)
        for x0, y0, x1, y1 in rng.integers(0, (columns, rows) * 2, (6, 4)).tolist():
            cv2.line(image, (x0, y0), (x1, y1), 140, 1, cv2.LINE_AA)
        return image

    return make


@pytest.fixture
def put(tmp_path):
    """Write an image, text or bytes into the folder `specimen`; with no content, a small image. Returns the folder."""
    folder = tmp_path / "specimen"

    def write(name, content=None):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            content = np.random.default_rng(0).integers(0, 255, (24, 32), np.uint8)
        if isinstance(content, np.ndarray):
            content = cv2.imencode(path.suffix.lower(), content)[1].tobytes()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return folder

    return write

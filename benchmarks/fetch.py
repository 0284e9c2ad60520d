"""Download the public data on which the benchmarks, some tests and the model recipes run.

    pip install rdata
    python benchmarks/fetch.py [PREFIX ...]

It needs git and a network. The data go into the folder `shared` beside the clone. A PREFIX such as `growth` or
`bench/replicas` fetches only that part. A file that is already there is never replaced.

Each row of sources.csv names a repository, a commit and a path, in which `*` is any text and `!` opens a zip file.
Git checks what it downloads against the commit. The column `make` says how `saved_as` is made:

copy     the file as it is. `check` is the SHA-256 of the copy on which the manual's figures were measured.
panel    one panel of a figure. `check` is its width, its height and the mean greys of 4 x 4 blocks, which find it.
folder   the pictures that match, in grey. `check` is how many are kept, and then any rows to cut off their tops.
virkler  R's table with a column for each panel, as a CSV file. `check` is the SHA-256 of that file.

A row with no `make` only gives credit. Its note says why it cannot be fetched.
"""

import argparse
import csv
import fnmatch
import hashlib
import io
import os
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from pathlib import Path, PurePosixPath

import cv2
import numpy as np

from replica.files import write_bytes

DATA = Path(__file__).resolve().parents[2] / "shared"
SOURCES = Path(__file__).with_name("sources.csv")
BLOCKS = 4
_PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
_MOST_MISFIT = 0.1  # grey levels. Another rounding from colour to grey moves a block's mean by less


class FetchError(Exception):
    """One source could not be fetched. The others still can."""


@dataclass(frozen=True)
class Source:
    """A row of sources.csv."""

    saved_as: str
    github_repository: str
    commit: str
    path: str
    make: str
    check: str
    licence: str = ""
    note: str = ""


def data(name: str) -> Path:
    """A file or folder of the public data. A benchmark that needs a missing one ends with advice."""
    if not (DATA / name).exists():
        raise SystemExit(f"{DATA / name} is missing. To download the public data, run: python benchmarks/fetch.py")
    return DATA / name


class Commit:
    """The files of one commit. Only those that are read are downloaded."""

    def __init__(self, address: str, commit: str, folder: Path) -> None:
        self.commit, self.folder = commit, folder
        self._git("init", "--bare")
        self._git("remote", "add", "origin", address)
        self._git("fetch", "--depth", "1", "--filter=blob:none", "origin", commit)
        self.paths = self._git("ls-tree", "-r", "-z", "--name-only", commit).decode().split("\0")

    def read(self, path: str) -> bytes:
        file, _, member = path.partition("!")
        content = self._git("cat-file", "blob", f"{self.commit}:{file}")
        return zipfile.ZipFile(io.BytesIO(content)).read(member) if member else content

    def _git(self, *arguments: str) -> bytes:
        no_login = os.environ | {"GIT_TERMINAL_PROMPT": "0"}  # a deleted repository would ask for a password
        done = subprocess.run(["git", "-C", self.folder, *arguments], capture_output=True, env=no_login)
        if done.returncode:
            raise FetchError(f"git {arguments[0]} failed: {done.stderr.decode(errors='replace').strip()}")
        return done.stdout


def grey(content: bytes) -> np.ndarray:
    picture = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_GRAYSCALE)
    if picture is None:
        raise FetchError("the file is not a picture.")
    return picture


def png(picture: np.ndarray) -> bytes:
    return cv2.imencode(".png", picture)[1].tobytes()


def block_means(figure: np.ndarray, width: int, height: int) -> Iterator[np.ndarray]:
    """For each block of a panel in turn, its mean grey at every place where the panel could lie in the figure."""
    sums = cv2.integral(figure, sdepth=cv2.CV_64F)
    rows, columns = figure.shape[0] - height + 1, figure.shape[1] - width + 1
    xs, ys = (pairwise(np.linspace(0, side, BLOCKS + 1).astype(int)) for side in (width, height))
    for (top, bottom), (left, right) in product(ys, xs):
        a, b, c, d = (sums[y : y + rows, x : x + columns] for y, x in product((top, bottom), (left, right)))
        yield (a - b - c + d) / ((bottom - top) * (right - left))


def fingerprint(panel: np.ndarray) -> str:
    """The `check` by which `find_panel` finds a panel again."""
    height, width = panel.shape
    return " ".join([str(width), str(height), *(f"{mean.item():.3f}" for mean in block_means(panel, width, height))])


def find_panel(figure: np.ndarray, check: str) -> np.ndarray:
    width, height, *means = check.split()
    columns, rows = int(width), int(height)
    if rows > figure.shape[0] or columns > figure.shape[1]:
        raise FetchError(f"the figure is smaller than the panel of {width} x {height} px.")
    total = squares = np.zeros(())
    for found, wanted in zip(block_means(figure, columns, rows), map(float, means), strict=True):
        total, squares = total + (found - wanted), squares + (found - wanted) ** 2
    variance = squares / BLOCKS**2 - (total / BLOCKS**2) ** 2
    top, left = np.unravel_index(variance.argmin(), variance.shape)
    if variance[top, left] > _MOST_MISFIT**2:
        raise FetchError("no part of the figure matches the panel on which the manual's figures were measured.")
    return figure[top : top + rows, left : left + columns]


def virkler_csv(content: bytes) -> bytes:
    try:
        import rdata
    except ImportError as error:
        raise FetchError("R's files need a reader. Run: pip install rdata") from error
    (table,) = rdata.conversion.convert(rdata.parser.parse_data(content, extension=".rda")).values()
    lengths, *panels = table.to_numpy(float).T
    lines = ["specimen,cycles,half_length_a_mm\n"]
    for number, counts in enumerate(panels, 1):
        lines += [f"{number},{count:.0f},{length:.1f}\n" for count, length in zip(counts, lengths, strict=True)]
    return "".join(lines).encode()


def pictures(source: Source, commit: Commit) -> dict[str, bytes]:
    """Evenly spread pictures among those that match, by their new names."""
    count, *cut_rows = map(int, source.check.split())
    matching = [PurePosixPath(path) for path in commit.paths if fnmatch.fnmatchcase(path.lower(), source.path.lower())]
    paths = sorted({path.stem: path for path in matching if path.suffix.lower() in _PICTURES}.values())
    if not paths:
        raise FetchError("no picture has this path.")
    chosen = [paths[index] for index in np.linspace(0, len(paths) - 1, min(count, len(paths))).astype(int)]
    return {f"{path.stem}.png": png(grey(commit.read(str(path)))[sum(cut_rows) :]) for path in chosen}


def save(source: Source, commit: Commit, target: Path) -> None:
    """A folder appears only when it is whole, so that a broken download is tried again."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.make == "folder":
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            for name, content in pictures(source, commit).items():
                write_bytes(Path(scratch, "whole", name), content)
            Path(scratch, "whole").rename(target)
        return
    content = commit.read(source.path)
    if source.make == "panel":
        content = png(find_panel(grey(content), source.check))
    else:
        content = virkler_csv(content) if source.make == "virkler" else content
        if hashlib.sha256(content).hexdigest() != source.check:
            raise FetchError("it differs from the copy on which the manual's figures were measured.")
    write_bytes(target, content)


def fetch(sources: Sequence[Source], folder: Path, host: str = "https://github.com") -> list[str]:
    """Save each source that the folder lacks. Returns a sentence for each failure."""

    def origin(source: Source) -> tuple[str, str]:
        return source.github_repository, source.commit

    failures = []
    missing = [source for source in sources if source.make and not (folder / source.saved_as).exists()]
    for (repository, name), own in groupby(sorted(missing, key=origin), key=origin):
        print(f"Fetching {repository} at {name[:7]}", flush=True)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            try:
                commit = Commit(f"{host}/{repository}", name, Path(scratch))
            except FetchError as error:
                failures.append(f"Nothing was fetched from {repository}: {error}")
                continue
            for source in own:
                try:
                    save(source, commit, folder / source.saved_as)
                except FetchError as error:
                    failures.append(f"{source.saved_as} was not made from {repository}/{source.path}: {error}")
    return failures


def read_sources() -> list[Source]:
    with SOURCES.open(encoding="utf-8", newline="") as table:
        return [Source(**row) for row in csv.DictReader(table)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("prefix", nargs="*", default=[""])
    prefixes = tuple(parser.parse_args().prefix)
    sources = [source for source in read_sources() if source.make and source.saved_as.startswith(prefixes)]
    if not sources:
        parser.error(f"No `saved_as` in {SOURCES} starts with {' or '.join(prefixes)}.")
    try:
        failures = fetch(sources, DATA)
    except FileNotFoundError as error:
        raise SystemExit(f"{error}. Is git installed?") from error
    if failures:
        raise SystemExit("\n".join(failures))
    print(f"The public data are in {DATA}")


if __name__ == "__main__":
    main()

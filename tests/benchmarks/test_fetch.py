"""benchmarks/fetch.py, against a git repository that the test makes."""

import hashlib
import io
import re
import shutil
import subprocess
import zipfile

import cv2
import numpy as np
import pandas as pd
import pytest

from benchmarks.fetch import Source, fetch, find_panel, fingerprint, png, read_sources

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


class Host:
    """Stands for GitHub, with the one repository lab/data."""

    def __init__(self, root):
        self.address, self.folder, self.out = (root / "host").as_uri(), root / "host/lab/data", root / "shared"
        self.folder.mkdir(parents=True)
        self.git("init")
        self.git("config", "uploadpack.allowFilter", "true")

    def git(self, *arguments):
        settings = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "core.autocrlf=false"]
        return subprocess.check_output(["git", "-C", self.folder, *settings, *arguments], text=True).strip()

    def commit(self, files):
        for name, content in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_bytes(content)
        self.git("add", "--all")
        self.git("commit", "--message", "Add data")
        return self.git("rev-parse", "HEAD")

    def fetch(self, commit, *rows):
        return fetch([Source(saved_as, "lab/data", commit, *rest) for saved_as, *rest in rows], self.out, self.address)


@pytest.fixture
def host(tmp_path):
    return Host(tmp_path)


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def texture(seed, shape=(60, 80)):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def test_files_come_from_their_commit_and_not_from_a_later_one(host):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("inner.txt", b"packed")
    commit = host.commit({"CT #1/倍.txt": b"1\r\n2", "files.zip": packed.getvalue()})
    host.commit({"CT #1/倍.txt": b"changed"})
    plain = ("growth/a.txt", "CT #1/倍.txt", "copy", sha256(b"1\r\n2"))
    assert host.fetch(commit, plain, ("b.txt", "files.zip!inner.txt", "copy", sha256(b"packed"))) == []
    assert (host.out / "growth/a.txt").read_bytes() == b"1\r\n2"
    assert (host.out / "b.txt").read_bytes() == b"packed"


def test_a_failure_is_named_leaves_no_file_and_does_not_stop_the_others(host):
    commit = host.commit({"a.txt": b"a", "1.png": png(texture(0)), "2.png": b"no picture"})
    failures = host.fetch(
        commit,
        ("differs.txt", "a.txt", "copy", sha256(b"b")),
        ("absent.txt", "b.txt", "copy", sha256(b"b")),
        ("broken", "*.png", "folder", "2"),
        ("other.png", "1.png", "panel", fingerprint(texture(1)[:30, :40])),
        ("good.txt", "a.txt", "copy", sha256(b"a")),
    )
    assert [failure.split()[0] for failure in failures] == ["differs.txt", "absent.txt", "broken", "other.png"]
    assert [path.name for path in host.out.iterdir()] == ["good.txt"]
    (failure,) = host.fetch("1" * 40, ("c.txt", "a.txt", "copy", sha256(b"a")))
    assert failure.startswith("Nothing was fetched from lab/data")


def test_a_file_that_is_there_is_kept_and_needs_no_download(host):
    host.out.mkdir()
    (host.out / "a.txt").write_bytes(b"mine")
    assert host.fetch("1" * 40, ("a.txt", "a.txt", "copy", sha256(b"a"))) == []
    assert (host.out / "a.txt").read_bytes() == b"mine"


def test_a_panel_is_found_in_its_figure_and_a_folder_is_thinned_and_cut(host):
    figure = np.full((200, 300, 3), 255, np.uint8)
    figure[13:73, 21:101], figure[111:171, 187:267] = texture(0)[..., None], texture(1)[..., None]
    commit = host.commit({"steps.png": png(figure)} | {f"metal/{n}.PNG": png(texture(n)) for n in range(5)})
    rows = ("field.png", "steps.png", "panel", fingerprint(texture(1))), ("free", "metal/*.png", "folder", "3 10")
    assert host.fetch(commit, *rows) == []
    assert (cv2.imread(str(host.out / "field.png"), 0) == texture(1)).all()
    assert sorted(path.name for path in (host.out / "free").iterdir()) == ["0.png", "2.png", "4.png"]
    assert (cv2.imread(str(host.out / "free/2.png"), 0) == texture(2)[10:]).all()


def test_virklers_panels_become_rows(host, tmp_path):
    rdata = pytest.importorskip("rdata")
    table = pd.DataFrame({"mm": [9.0, 9.2], "one": [0, 5000], "two": [0, 6000]})
    rdata.write_rda(tmp_path / "V.rda", {"Virkler": table})
    wanted = b"specimen,cycles,half_length_a_mm\n1,0,9.0\n1,5000,9.2\n2,0,9.0\n2,6000,9.2\n"
    commit = host.commit({"V.RData": (tmp_path / "V.rda").read_bytes()})
    assert host.fetch(commit, ("virkler.csv", "V.RData", "virkler", sha256(wanted))) == []


def test_each_source_is_pinned_or_says_why_it_is_not_fetched():
    for source in read_sources():
        assert source.licence
        assert re.fullmatch("[0-9a-f]{40}", source.commit) if source.make else "Not fetched: " in source.note


def test_each_real_panel_is_found_among_others_by_its_check(shared):
    rows = [source for source in read_sources() if source.make == "panel"]
    panels = [cv2.imread(str(shared / source.saved_as), 0) for source in rows]
    figure = np.hstack([cv2.copyMakeBorder(panel, 9, 9, 9, 9, cv2.BORDER_CONSTANT, value=255) for panel in panels])
    assert len(rows) == 12
    for source, panel in zip(rows, panels, strict=True):
        assert (find_panel(figure, source.check) == panel).all()

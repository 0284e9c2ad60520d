"""No command replaces what is not its own, and nothing that is passed on names a folder or a user."""

import errno
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

import replica
from replica.errors import ReplicaError
from replica.phrases import without_folders
from tests.workflow.test_questions import PARIS, grow

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


def lives_table(path, scale=1):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [(300, 9e5), (350, 3e5), (400, 1e5), (450, 5e4)]
    path.write_text("stress_amplitude_mpa,cycles_to_failure\n" + "".join(f"{s},{scale * n}\n" for s, n in rows))
    return path


def test_two_tables_of_one_name_keep_their_own_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steel, brass = lives_table(tmp_path / "steel/tests.csv"), lives_table(tmp_path / "brass/tests.csv", 2)
    outs = [replica.run(table, report=False).out.name for table in (steel, brass, steel, brass)]
    assert outs == ["tests-results", "tests-results-2"] * 2
    with pytest.raises(ReplicaError, match="results of another table"):
        replica.run(brass, tmp_path / "tests-results")
    brass.parent.rename(tmp_path / "moved")
    assert replica.run(tmp_path / "moved/tests.csv", report=False).out.name == "tests-results-2"


def test_two_folders_of_one_name_keep_their_own_results(specimen, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (specimen(f"{batch}/images", seed=seed) for seed, batch in enumerate("ab"))
    for one in (first, second):
        one.replica(1000, [one.crack(-80, 80)])
    assert [replica.run(one.folder, report=False, jobs=1).out.name for one in (first, second)] == [
        "images-results",
        "images-results-2",
    ]
    moved = shutil.move(first.folder.parent, tmp_path / "moved") / "images"
    with pytest.raises(ReplicaError, match="results of other images"):
        replica.measure(second.folder, tmp_path / "images-results", jobs=1)
    assert replica.run(moved, report=False, jobs=1).out.name == "images-results"


def test_a_named_output_replaces_only_its_own_earlier_file(specimen, tmp_path, cli):
    one = specimen()
    one.replica(0)
    preview = "calibrate", one.folder / "N0.png", "--points", "0,0", "200,0", "--length", "1mm", "--preview"
    curve = "predict", "aa1050a", "--stress-range", 190, "--curve"
    for command, path in ((preview, tmp_path / "check.png"), (curve, tmp_path / "curve.csv")):
        path.write_bytes(b"mine")
        assert "exists already" in cli(*command, path).stderr and path.read_bytes() == b"mine"
        path.unlink()
        assert cli(*command, path).exit_code == 0
    assert cli("predict", "aa1050a", "--stress-range", 200, "--curve", path).exit_code == 0
    path.write_text(path.read_text() + "1,2\n")
    assert "exists already" in cli(*curve, path).stderr


def test_a_full_disk_leaves_the_old_export_whole(tmp_path, monkeypatch):
    replica.export("aa1050a-published", tmp_path)
    before, calls = {path: path.read_bytes() for path in tmp_path.iterdir()}, []

    def filling(_descriptor):
        calls.append(_descriptor)
        if len(calls) > 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", filling)
    with pytest.raises(ReplicaError, match="No space left"):
        replica.export("brass-published", tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_what_is_passed_on_names_no_folder(specimen, tmp_path):
    folder, private = grow(specimen("Jo Private/S")), tmp_path / "in/Jo Private"
    (private / "long.csv").write_text("delta_k_mpa_sqrt_m,da/dN (m/cycle)\n2,1e-9\n4,8e-9\n8,6.4e-8\n")
    (private / "study.toml").write_text("load_ratio = 0.1\n")
    options = {"long_crack": private / "long.csv", "study": private / "study.toml", **PARIS}
    out = replica.run(folder, private / "out", **options).out
    replica.export(out)
    files = [path for path in out.rglob("*") if path.is_file() and "cache" not in path.parts and path.name[0] != "."]
    assert {"report.html", "model.toml", "results.xlsx", "results.json"} <= {path.name for path in files}
    leaks = set()
    for path in files:
        data = path.read_bytes()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                data = b"".join(map(archive.read, archive.namelist()))
        if b"Jo Private" in data:
            leaks.add(path.name)
    assert leaks <= {"run.json", "measurements.json"}


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        ("/home/jo/my tests/a.csv: da/dN is 0 in m/cycle", "a.csv: da/dN is 0 in m/cycle"),
        (r"see C:\Users\J. Smith\a.csv", "see a.csv"),
        (r"\\server\jo\a.csv", "a.csv"),
        ("S1/N0.jpg has 2 µm/px, and a / b / c", "S1/N0.jpg has 2 µm/px, and a / b / c"),
    ],
)
def test_only_absolute_paths_are_cut(text, cut):
    assert without_folders({"key": [text]}) == {"key": [cut]}


def test_telemetry_is_off_before_onnx_runtime_is_imported(tmp_path):
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "TMPDIR"), str(tmp_path))
    environment = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"} | home
    code = "import os, replica.cracks.segmentation.network; assert os.environ['ORT_DISABLE_TELEMETRY'] == '1'"
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert not list(tmp_path.iterdir())

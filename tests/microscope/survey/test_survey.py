import json
import subprocess
import sys
import unicodedata

import numpy as np
import pandas as pd
import pytest
import tifffile

import replica
from replica.errors import ReplicaError
from replica.microscope.folder_options import ImageOptions
from replica.microscope.micrograph_pixels import load
from replica.microscope.survey.folder_survey import survey
from replica.study import read_study

ONE_UM = ImageOptions(um_per_px=1)
BLANK = np.zeros((24, 32), np.uint8)


def imagej(path, um_per_px, data=BLANK, **metadata):
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, data, imagej=True, resolution=(1 / um_per_px,) * 2, metadata={"unit": "um", **metadata})


def test_a_run_stops_and_says_which_files_lack_what(put, cli, tmp_path):
    put("N100.png")
    imagej(put("N200_20x.png") / "IMG_0042.tif", 0.5)
    result = cli("measure", tmp_path / "specimen", "--out", tmp_path / "out")
    counts, scales = result.stderr.split("The scale is missing")
    assert result.exit_code == 1
    assert ("IMG_0042.tif" in counts, "N100.png" in counts, "IMG_0042" in scales) == (True, False, False)
    assert all(word in scales for word in ("N100.png", "20x is not calibrated", "--um-per-px", "images.csv"))
    assert not (tmp_path / "out").exists()


def test_clutter_and_earlier_results_are_left_out(put):
    for name in (
        "Prüfung 試/N0.JPG",
        "Prüfung 試/N500.TIFF",
        "old/overlays/N0.png",
        "new/N0.png",
        "half/a.png",
        ".x/N1.png",
    ):
        put(name)
    for name in ("Thumbs.db", "._N0.JPG", "__MACOSX/N0.jpg", "old/measurements.json", "half/.replica-results"):
        folder = put(name, "")
    found = survey(folder, ONE_UM, out=folder / "new")
    assert [(micrograph.specimen, micrograph.cycles) for micrograph in found.micrographs] == [
        ("Prüfung 試", 0),
        ("Prüfung 試", 500),
    ]
    assert (found.unreadable, found.warnings, found.lacking) == ((), (), [])


def test_whatever_is_left_out_is_named(put):
    for name in ("N0.tif", "N0.jpg"):
        put(name)
    put("images.csv", "file,cycles\nN1.png,1\n")
    found = survey(put("N5.heic", "x"), ONE_UM)
    assert [micrograph.file for micrograph in found.micrographs] == ["N0.tif"]
    assert all(name in " ".join(found.warnings) for name in ("N0.jpg", "N1.png", "N5.heic"))


def test_an_empty_folder_is_an_error(put):
    with pytest.raises(ReplicaError, match="no image"):
        survey(put("notes.txt", "")).require_complete()


def test_a_corrupt_file_needs_no_scale_and_keeps_its_count(put, tmp_path):
    imagej(tmp_path / "specimen/N0.tif", 0.5)
    sound = (put("N200.png") / "N200.png").read_bytes()
    put("N200.png", sound[:100] + bytes(50) + sound[150:])
    put("N100.tif", "")
    found = survey(put("IMG_7.jpg", "text"))
    found.require_complete()
    assert [micrograph.file for micrograph in found.micrographs] == ["N0.tif"]
    assert [(lost.file, lost.cycles) for lost in found.unreadable] == [
        ("IMG_7.jpg", None),
        ("N100.tif", 100),
        ("N200.png", 200),
    ]


def test_a_shrunken_replica_stands_for_a_longer_surface(put):
    put("N0.png")
    folder = put("study.toml", "[images]\num_per_px = 0.98\nshrinkage_percent = 2\n")
    assert survey(folder).micrographs[0].um_per_px == pytest.approx(1)
    assert survey(folder, ImageOptions(shrinkage_percent=0)).micrographs[0].um_per_px == 0.98


@pytest.mark.parametrize("options", [{"um_per_px": 0}, {"um_per_px": float("nan")}, {"shrinkage_percent": 100}])
def test_impossible_options_are_refused(put, options):
    with pytest.raises(ReplicaError):
        replica.inspect(put("N0.png"), **options)


def test_non_square_pixels_stay_so_under_another_scale(tmp_path):
    tifffile.imwrite(tmp_path / "N0.tif", BLANK, imagej=True, resolution=(2, 1), metadata={"unit": "um"})
    assert [survey(tmp_path, options).micrographs[0].pixel_aspect for options in (None, ONE_UM)] == [2, 2]


@pytest.mark.parametrize(
    "text",
    [
        "File name;Cycles;µm/px\r\nA\\Ä 1.PNG;12.000;0,5\r\n",
        "Test 7\n\nimage\tkilocycles\tPixel size (nm)\nä 1\t12\t500\n",
        f'file,N,um_per_px\n{unicodedata.normalize("NFD", "C:/data/a/ä 1.png")},"12,000",0.5\n',
    ],
)
def test_images_csv_as_people_save_it(put, text):
    put("a/ä 1.png")
    (micrograph,) = survey(put("images.csv", text.encode("utf-16"))).micrographs
    assert (micrograph.specimen, micrograph.cycles, micrograph.um_per_px) == ("a", 12000, 0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,cycles,px/um\nN0.png,0,2\n", "px/um"),
        ("file,cycles,um_per_px\nN0.png,0,-1\n", "line 2"),
        ("file,cycles\nN0.png,1000\nN0.png,2000\n", "twice"),
        ("file,cycles\nN0.png,soon\n", "soon"),
        ("file,page,cycles\nN0.png,2,0\n", "no page 2"),
        ("a,b\nN0.png,0\n", "headers file, cycles"),
    ],
)
def test_a_doubtful_images_csv_is_refused(put, text, cause):
    put("N0.png")
    with pytest.raises(ReplicaError, match=cause) as raised:
        survey(put("images.csv", text), ONE_UM)
    assert " --" not in str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        "file,page,cycles\ns.tif,2,500\ns.tif,1,0\ns.tif,3,900\n",
        "file,cycles\ns.tif#1,0\ns.tif#2,500\ns.tif#3,900\n",
        "file,cycles\ns.tif,0\ns.tif,500\ns.tif,900\n",
        None,
    ],
)
def test_a_multi_page_tiff_is_a_series(put, tmp_path, text):
    labels = {} if text else {"Labels": ["N0.tif", "N500.tif", "N900.tif"]}
    imagej(tmp_path / "specimen/s.tif", 0.5, np.stack([BLANK, BLANK + 1, BLANK + 2]), axes="ZYX", **labels)
    found = survey(put("images.csv", text) if text else tmp_path / "specimen")
    assert [(s.file, s.cycles, s.um_per_px, load(found.folder, s).grey[0, 0]) for s in found.micrographs] == [
        ("s.tif#1", 0, 0.5, 0),
        ("s.tif#2", 500, 0.5, 1),
        ("s.tif#3", 900, 0.5, 2),
    ]


def test_a_time_series_does_not_take_one_count_from_its_name(tmp_path):
    imagej(tmp_path / "N900.tif", 0.5, np.stack([BLANK] * 2), axes="TYX")
    with pytest.raises(ReplicaError, match="each page needs its own count"):
        survey(tmp_path).require_complete()


def test_the_offered_table_filled_in_completes_the_folder(put, cli):
    for name in ("=IMG_0042.png", "N100_é.png"):
        put(name)
    folder = put("micrometer.png")
    before = sorted(folder.iterdir())
    assert not json.loads(cli("inspect", folder, "--json").stdout)["ready"]
    assert sorted(folder.iterdir()) == before
    cli("inspect", folder, "--write-csv", folder / "images.csv")
    table = pd.read_csv(folder / "images.csv", dtype=str)
    assert table.file.tolist() == ["'=IMG_0042.png", "micrometer.png", "N100_é.png"]
    table.loc[0, "cycles"], table.loc[1, "skip"], table["um_per_px"] = "50", "yes", "0.5"
    table.to_csv(folder / "images.csv", index=False)
    rows = replica.inspect(folder)
    assert rows.dropna(subset="measured_as").cycles.tolist() == [50, 100]
    assert rows.problem.dropna().tolist() == ["skipped in images.csv"]
    again = cli("inspect", folder, "--write-csv", folder / "images.csv")
    assert (again.exit_code, pd.read_csv(folder / "images.csv").cycles[0]) == (0, 50)


def test_the_starting_study_file_can_be_read_and_filled_in(put, cli):
    put("S 1.é/N0.png")
    folder = put("S2/N0.png")
    cli("inspect", folder, "--write-study", folder / "study.toml", "--um-per-px", 0.7, "--name-pattern", r"N(\d+)")
    study = read_study(folder)
    assert (set(study.specimens), study.images.um_per_px, study.images.name_pattern) == (
        {"S 1.é", "S2"},
        0.7,
        r"N(\d+)",
    )
    lines = (folder / "study.toml").read_text(encoding="utf-8").splitlines()
    put("study.toml", "\n".join(line.removeprefix("# ") if " = " in line else line for line in lines))
    assert read_study(folder).specimen("S2").cycles_to_failure == 100000


def test_a_survey_of_plain_files_loads_no_heavy_library(put):
    script = (
        "import sys; from replica.microscope.survey.folder_survey import survey; survey(sys.argv[1]);"
        "print([name for name in ('cv2', 'scipy', 'pandas', 'tifffile') if name in sys.modules])"
    )
    put("study.toml", "[images]\num_per_px = 1\n")
    done = subprocess.run([sys.executable, "-c", script, put("N0.jpg")], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"


def test_folders_with_plain_names_stay_specimens(put):
    for folder in ("tif", "png", "crack1", "N1", "N2"):
        put(f"{folder}/a.png")
        put(f"{folder}/b.png")
        root = put(f"{folder}/images.csv", "file,cycles\na.png,0\nb.png,5000\n")
    micrographs = survey(root, ONE_UM).micrographs
    assert [(micrograph.specimen, micrograph.field) for micrograph in micrographs[::2]] == [
        (s, "") for s in ("crack1", "N1", "N2", "png", "tif")
    ]


@pytest.mark.parametrize("name", ["136TC-110-02(13;10)-5X-04.jpg", "replica 1 of 2 left.png", "a, 3;4;5.png"])
def test_the_offered_table_can_be_read_before_it_is_filled_in(put, name):
    folder = put(name)
    before = replica.inspect(folder, write_csv=folder / "images.csv")
    assert replica.inspect(folder).equals(before)


def test_a_shrinkage_that_must_be_a_slip_is_refused_in_study_toml_too(put):
    put("N0.png")
    with pytest.raises(ReplicaError, match="from -25 to 25"):
        survey(put("study.toml", "[images]\num_per_px = 1\nshrinkage_percent = 98\n"))

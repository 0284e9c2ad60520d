import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from replica import flags
from replica.cracks.traces import Trace
from replica.errors import ReplicaError, ReplicaWarning
from replica.microscope.micrographs import Micrograph, Source
from replica.results.records import Crack, MeasuredImage, Measurements, Placement
from replica.results.storage import folder
from replica.results.storage.store import DERIVED


def image(cycles, *cracks, **more):
    micrograph = Micrograph("=S1", "", f"µ{cycles}.png", cycles, 0.5, "images.csv", (Source(f"µ{cycles}.png"),))
    more.setdefault("placement", Placement("last", ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0)), 50, 0.3, 0.0, False))
    return MeasuredImage(micrograph, f"digest{cycles}", 200, 100, 90.0, cracks, detection_limit_px=6, **more)


def crack(name, length_px, joined=(), doubts=(), confidence=None):
    path, branch = np.array([[0, 0], [length_px, 0.75 * length_px]]), np.array([[0.0, 0], [0, 5]])
    return Crack(name, Trace(path, (branch,), 3.0, doubts), joined, confidence)


@pytest.fixture
def measurements(tmp_path):
    (tmp_path / "study.toml").write_text('[specimens."=S1"]\nstress_amplitude_mpa = 60\n', encoding="utf-8")
    images = (
        image(0, set_aside=(crack("A1", 100, confidence=0.25),), region_px=((0, 0), (90.5, 0), (0, 70))),
        image(10, unreadable="cut short; 3 bytes", placement=None),
        image(20, crack("C1", 40, doubts=("faint tip",), confidence=0.9), crack("C2", 8), flags=("out of focus",)),
        image(30, crack("C1", 80, ("C2",), confidence=0.9)),
    )
    return Measurements(tmp_path, images, {"=S1": "C1"}, {"settings": {"threshold": 0.5}})


@pytest.fixture
def out(tmp_path, measurements):
    folder.save(tmp_path / "out", measurements)
    return tmp_path / "out"


def test_lengths_keep_the_contract_and_unreadable_is_not_crack_free(out):
    lines = (out / "lengths.csv").read_text("utf-8").splitlines()
    assert lines == [
        "specimen,crack,cycles,file,projected_um,path_um,tip_to_tip_um,uncertainty_um,status,flags,"
        "field,dominant,joined,auto_projected_um,um_per_px,note,confidence,frame,facts,"
        "x_um,y_um,angle_deg,stress_range_mpa",
        "'=S1,,0,µ0.png,0,0,0,0,auto,,,False,,0,0.5,,,last,,,,,120",
        '\'=S1,,10,µ10.png,,,,,auto,"unreadable: cut short, 3 bytes",,False,,,0.5,,,,,,,,120',
        "'=S1,C1,20,µ20.png,20,25,25,1.5,auto,faint tip;out of focus,,True,,20,0.5,,0.9,last,,10,7.5,53.13,120",
        "'=S1,C2,20,µ20.png,4,5,5,1.5,auto,out of focus,,False,,4,0.5,,,last,,2,1.5,53.13,120",
        "'=S1,C1,30,µ30.png,40,50,50,1.5,auto,,,True,C2,40,0.5,,0.9,last,,20,15,53.13,120",
    ]


def test_traces_give_the_main_path_first(out):
    feature = json.loads((out / "traces.geojson").read_bytes())["features"][0]
    assert feature["geometry"] == {"type": "MultiLineString", "coordinates": [[[0, 0], [40, 30]], [[0, 0], [0, 5]]]}
    assert (feature["properties"]["file"], feature["properties"]["crack"]) == ("µ20.png", "C1")


def test_initiation_reaches_back_past_an_unreadable_replica(out):
    cracks = pd.read_csv(out / "cracks.csv").set_index("crack")
    assert cracks.loc["C1", ["initiated_after_cycles", "initiated_by_cycles", "detection_limit_um"]].tolist() == [
        0,
        20,
        3,
    ]
    assert cracks.loc["C2", ["joined_into", "joined_after_cycles", "joined_by_cycles"]].tolist() == ["C1", 20, 30]
    assert pd.read_csv(out / "population.csv")["count"].fillna(-1).tolist() == [0, -1, 2, 1]


def test_a_crack_on_replicas_that_do_not_register_has_no_initiation_interval(out, measurements):
    images = [*measurements.images]
    images[2] = replace(images[2], placement=None)
    images[3] = replace(images[3], cracks=(crack("C3", 9),))
    folder.save(out, replace(measurements, images=tuple(images)))
    cracks = pd.read_csv(out / "cracks.csv").set_index("crack")[["initiated_after_cycles", "initiated_by_cycles"]]
    assert cracks.loc[["C1", "C2"]].isna().all(axis=None)
    assert cracks.loc["C3"].tolist() == [0, 30]


def test_a_track_that_was_set_aside_is_kept_and_listed_but_counts_nowhere(out):
    assert (out / "set_aside.csv").read_text("utf-8").splitlines()[1:] == [
        "'=S1,A1,0,µ0.png,50,62.5,62.5,0.25,,,100,75"
    ]
    assert not any(b"A1" in (out / name).read_bytes() for name in DERIVED if name != "set_aside.csv")
    first = folder.load(out).images[0]
    assert (first.set_aside[0].confidence, first.region_px) == (0.25, ((0, 0), (90.5, 0), (0, 70)))


def test_confidence_reaches_the_cracks_and_the_traces(out):
    assert pd.read_csv(out / "cracks.csv")["confidence"].fillna(-1).tolist() == [0.9, -1]
    features = json.loads((out / "traces.geojson").read_bytes())["features"]
    assert [feature["properties"]["confidence"] for feature in features] == [0.9, None, 0.9]


def test_what_was_loaded_saves_to_the_same_bytes(out):
    loaded = folder.load(out)
    folder.save(out.with_name("again"), loaded)
    for name in ("measurements.json", *DERIVED):
        assert (out / name).read_bytes() == (out.with_name("again") / name).read_bytes()


def test_a_table_that_was_saved_over_is_kept_and_written_again(out):
    before = (out / "lengths.csv").read_bytes()
    (out / "lengths.csv").write_bytes(before.replace(b",40,50,", b",41,50,"))
    with pytest.warns(ReplicaWarning, match="is kept as"):
        folder.reviewed(out)
    assert (out / "lengths.csv").read_bytes() == before
    assert b",41,50," in (out / "lengths (yours).csv").read_bytes()


@pytest.mark.parametrize("name", ["measurements.json", "review.jsonl"])
def test_a_newer_format_is_refused_and_left_alone(out, measurements, name):
    (out / name).write_bytes(b'{"version": 99}\n')
    for use in (folder.reviewed, lambda out: folder.save(out, measurements)):
        with pytest.raises(ReplicaError, match="newer Replica"):
            use(out)
    assert (out / name).read_bytes() == b'{"version": 99}\n'


def test_damaged_measurements_are_named_and_a_rerun_mends_them(out, measurements):
    (out / "measurements.json").write_bytes((out / "measurements.json").read_bytes()[:300])
    with pytest.raises(ReplicaError, match=r"measurements\.json: is damaged"):
        folder.load(out)
    assert len(folder.save(out, measurements).images) == 4


def test_reading_results_loads_no_image_library(out):
    code = (
        "import sys; from replica.results.storage import folder, rois; folder.reviewed(sys.argv[1]);"
        "print({'cv2', 'skimage', 'tifffile', 'imagecodecs', 'PIL'} & set(sys.modules))"
    )
    (out / "lengths.csv").unlink()
    assert subprocess.run([sys.executable, "-c", code, out], capture_output=True, text=True).stdout == "set()\n"


def test_the_manual_lists_every_flag():
    manual = (Path(__file__).parents[3] / "docs" / "results.md").read_text("utf-8")
    assert [name for name in flags.EXPLANATIONS if f"`{name}`" not in manual] == []

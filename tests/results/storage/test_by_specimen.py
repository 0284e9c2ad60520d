import json
import weakref
from dataclasses import replace

import numpy as np
import pytest

from replica.cracks.traces import Trace
from replica.errors import ReplicaError
from replica.microscope.micrographs import Micrograph, Source
from replica.results.records import Crack, MeasuredImage, Measurements
from replica.results.storage import folder
from replica.results.storage.by_specimen import specimens, summarised, up_to_date
from replica.results.storage.derived_tables import stored_table
from replica.results.storage.store import DERIVED

NAMES = ("007", "=A, 100%", "NA", 'the "last"')


def crack(name, length_px):
    path = np.array([[0, 0], [length_px / 2, -1.25], [length_px, 0]])
    return Crack(name, Trace(path, (path[:2] + 1, path[1:] + 2)), confidence=0.5)


def image(specimen, cycles, *cracks):
    micrograph = Micrograph(
        specimen, "", f"{specimen}/{cycles}.png", cycles, 2.0, "", (Source(f"{specimen}/{cycles}.png"),)
    )
    return MeasuredImage(micrograph, micrograph.file, 200, 100, 90.0, cracks, set_aside=(crack("A1", 4),))


@pytest.fixture
def out(tmp_path):
    """The first and the third specimen have no crack."""
    cracked = NAMES[1::2]
    images = [
        image(name, cycles, *[crack("C1", 10 * cycles), crack("C2", 5)] * (name in cracked))
        for name in NAMES
        for cycles in (1, 2)
    ]
    folder.save(tmp_path / "out", Measurements(tmp_path, tuple(images), dict.fromkeys(cracked, "C1")))
    return tmp_path / "out"


def contents(out):
    return {name: (out / name).read_bytes() for name in DERIVED}


def test_the_files_are_those_of_the_whole_study(out):
    whole = contents(out)
    for name in DERIVED:
        (out / name).unlink()
    up_to_date(out)
    assert contents(out) == whole
    lines = [feature["geometry"]["coordinates"] for feature in json.loads(whole["traces.geojson"])["features"]]
    assert len(lines) == 8
    assert lines[-1] == [[[0, 0], [2.5, -1.25], [5, 0]], [[1, 1], [3.5, -0.25]], [[4.5, 0.75], [7, 2]]]


def test_earlier_specimens_traces_are_let_go(out):
    (out / "lengths.csv").unlink()
    seen = []
    with specimens(out) as study:
        for state in study:
            seen.append(weakref.ref(state.images[0].set_aside[0].trace))
            assert all(trace() is None for trace in seen[:-1])
    assert len(seen) == len(NAMES)


def test_tables_of_results_that_have_changed_meanwhile_are_not_written(out):
    old, results = contents(out), folder.Folder(out)
    stored = results.state().measurements
    sources = results.sources(results.digest)
    folder.save(out, replace(stored, images=stored.images[:1]))
    results.offer({name: [data] for name, data in old.items()}, sources)
    assert len(stored_table(out, "lengths.csv")) == 1


def test_names_come_back_from_the_table_as_they_were(out):
    table = stored_table(out, "lengths.csv")
    assert tuple(table["specimen"].unique()) == NAMES
    assert table["crack"].tolist()[:4] == ["", "", "C1", "C2"]
    assert table["projected_um"].tolist()[:4] == [0, 0, 20, 10]


def test_a_summary_has_every_length_and_only_the_dominant_traces(out):
    summary, whole = summarised(out), folder.reviewed(out)
    assert summary.dominant == whole.dominant
    for short, full in zip(summary.images, whole.images, strict=True):
        assert [(c.name, c.lengths) for c in short.cracks] == [(c.name, c.lengths) for c in full.cracks]
        assert [len(c.trace.path_px) for c in short.cracks] in ([], [3, 0])
        assert short.lengths_of(short.set_aside[0].trace).projected_um == 8


def test_a_file_that_another_program_laid_out_is_read_alike(out):
    whole, path = contents(out), out / "measurements.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()), indent=2))
    up_to_date(out)
    assert contents(out) == whole


def test_damage_within_a_trace_is_named(out):
    path = out / "measurements.json"
    path.write_bytes(path.read_bytes().replace(b'"path_px":[0.0,', b'"path_px":[', 1))
    with pytest.raises(ReplicaError, match="is damaged"):
        up_to_date(out)

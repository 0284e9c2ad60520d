import pytest

from replica import ReplicaError
from replica.study import Study, read_study


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["study.toml", "Study.TOML", "study.toml.txt"])
def test_a_study_reads_however_notepad_saved_it(saved, encoding, name):
    text = 'material = "Süd"\r\ngrain_um =\xa020\r\n[specimens.01]\r\nstress_amplitude_mpa = 80\r\n'
    study = read_study(saved(text, name, encoding).parent)
    assert (study.material, study.grain_um, study.specimen("01").stress_range_mpa) == ("Süd", 20, 160)
    assert study.specimen("other").stress_range_mpa is None


def test_a_specimen_takes_the_studys_values_where_it_has_none(saved):
    text = 'load_ratio = -1\nregion = "a.png:0,0,9,9"\nmin_length_um = 5\n[specimens.A]\nload_ratio = 0\n'
    study = read_study(saved(text + "stress_max_mpa = 100\nmin_length_um = 8", "study.toml"))
    own, other = study.specimen("A"), study.specimen("B")
    assert (own.stress_range_mpa, own.min_length_um, own.region) == (100, 8, "a.png:0,0,9,9")
    assert (other.load_ratio, other.min_length_um) == (-1, 5)


def test_a_folder_needs_no_study_file(tmp_path):
    assert read_study(tmp_path) == Study()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grain = 20", "unknown key `grain`. Did you mean grain_um"),
        ("[specimens.A]\nstress = 1", "stress_range_mpa or stress_amplitude_mpa"),
        ("[specimens.A]\nstress_range_mpa = 80\nstress_amplitude_mpa = 80", "twice"),
        ("[specimens.A]\nstress_max_mpa = 80", "needs a load_ratio"),
        ("[specimens.A]\nrunout_cycles = 1e7\ncycles_to_failure = 5e5", "also marked as failed"),
        ("[specimens.A]\nstrain_range = 0.4", "0.004 for 0.4%"),
        ("min_length_um = 0", "above 0"),
        ("grain_um = -1", "above 0"),
        ("grain_um = nan", "not nan"),
        ("grain_um = true", "number"),
        ('[specimens.A]\ncycles_to_failure = "150.000"', "without quotation marks"),
        ("grain_um = 20,5", "decimal point"),
        ("grain_um = 20 µm", "number alone"),
        ("material = brass", "quotation marks"),
        ("[specimens.S 1]", "quotation marks"),
        ("version = 2\nnew = 1", "newer Replica"),
    ],
)
def test_mistakes_name_the_file_and_the_fix(saved, text, message):
    with pytest.raises(ReplicaError, match=rf"study\.toml.*{message}"):
        read_study(saved(text, "study.toml"))

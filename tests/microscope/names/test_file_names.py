import pytest
from hypothesis import given
from hypothesis import strategies as st

from replica.errors import ReplicaError
from replica.microscope.length_units import length_um
from replica.microscope.names.file_names import MAX_CYCLES, objective_name, parse_name
from replica.microscope.names.folder_names import read_paths
from replica.microscope.names.name_patterns import compile_pattern


def counts(*files, pattern=None):
    namings = read_paths(files, "root", pattern)
    return [namings[file].cycles for file in files]


@pytest.mark.parametrize(
    ("cycles", "names"),
    [
        (12000, "N=12000|N12000|n_12000|12k|12 kcycles|12,000 cycles|12.000 Zyklen|N 12 000|12'000 cyc|cycles_12000"),
        (12000, "12000|S3N12000|316L_12000|Al_7075_12000|200MPa_12k|293K_N12000|2024-03-15_N12000|N12000 (2)"),
        (12000, "試験片A_12000回|Ｎ１２０００|N2_12000cycles|rep_1_cycles_12000|Nf=50000_N12000|R=0.1_12000|12000_01"),
        (150000, "1.5e5|1,5e5|1.5E+05|1.5x10^5|1.5×10⁵|150k|0.15M|N=150,000|N150_000"),
        (20000, "S3_020000_50x|S3_20000_x200|5kN_20000|20kx_N20000|N20000_tile_03|site 2 N=20000"),
        (0, "N0|0|0k|0 cycles|S3_000000_50x|crack_0|N0_001"),
    ],
)
def test_counts_as_people_type_them(cycles, names):
    assert {name: counts(f"{name}.jpg")[0] for name in names.split("|")} == dict.fromkeys(names.split("|"), cycles)


@pytest.mark.parametrize(
    "name",
    [
        *("136TC-110-02(13;10)-5X-04", "IMG_0042", "IMG_2000", "DSC01200", "137TC-140", "156ASN1-20", "field"),
        *("20240315_143052", "240315_S3", "N500_001", "N1000-2000", "10k-20k", "N1_12000", "1.500k", "12_5k"),
        *("N=1.5", "N5000_M", "12000N", "1.250", "5000_10000", "1e99", "1024x768", "2024", "N=1_5k"),
    ],
)
def test_an_ambiguous_name_gives_no_count_and_says_why(name):
    naming = read_paths([f"{name}.jpg"], "root")[f"{name}.jpg"]
    assert naming.cycles is None
    assert naming.cycles_source


def test_unmarked_numbers_are_judged_by_their_neighbours():
    assert counts("0.tif", "250.tif", "1000.tif", "39113.tif") == [0, 250, 1000, 39113]
    assert counts("img_0.png", "img_5000.png") == [0, 5000]
    assert counts("0000.tif", "0001.tif", "0002.tif") == [None] * 3
    assert counts("a_12000.tif", "a_12001.tif", "a_12002.tif") == [None] * 3
    assert counts("S_0.tif", "S_20.tif", "S_40.tif") == [None] * 3
    assert counts("1100_20.tif", "1100_40.tif") == [None] * 2


def test_a_folder_for_each_count():
    files = ["A/0/IMG_0041.JPG", "A/5000/IMG_0042.JPG", "A/12k/0001.tif", "B/N=700/site1/x.png"]
    namings = read_paths(files, "root")
    assert [(n.specimen, n.cycles, n.site) for n in namings.values()] == [
        ("A", 0, ""),
        ("A", 5000, ""),
        ("A", 12000, ""),
        ("B", 700, "site1"),
    ]


def test_a_specimen_named_like_a_count_stays_a_specimen():
    namings = read_paths(["N1/N0.jpg", "N1/N900.jpg", "1100/N500.jpg", "293K/images/N0.jpg", "293K/N70.jpg"], "root")
    assert [(n.specimen, n.cycles) for n in namings.values()] == [
        ("N1", 0),
        ("N1", 900),
        ("1100", 500),
        ("293K", 0),
        ("293K", 70),
    ]


def test_a_folder_and_a_name_that_disagree_give_no_count():
    assert counts("N20000/N10000.jpg") == [None]


def test_specimens_in_one_folder_are_not_one_series():
    namings = read_paths(["S1_N0.jpg", "S1_N500.jpg", "S2_N0.jpg"], "root")
    assert [naming.specimen for naming in namings.values()] == ["S1", "S1", "S2"]


@pytest.mark.parametrize(
    "pattern", ["{specimen}-{kilocycles}-*", "*TC-{kilocycles}-*-{objective}-??.jpg", r"TC-(?P<kilocycles>\d+)"]
)
def test_a_pattern_settles_an_ambiguous_name(pattern):
    assert counts("a/136TC-110-02(13;10)-5X-04.jpg", "a/N5.jpg", pattern=pattern) == [110000, None]


def test_patterns_reach_folders_and_take_a_plain_group():
    assert counts("run 7/a.png", pattern="run {cycles}/*") == [7]
    assert counts("IMG_0042.png", pattern=r"^IMG_(\d{4})$") == [42]


@pytest.mark.parametrize("pattern", ["{count}", "N*", "(?P<cycles>", "{cycles}_{cycles}"])
def test_a_bad_pattern_is_explained(pattern):
    with pytest.raises(ReplicaError, match="cycles"):
        compile_pattern(pattern)


def test_objectives_have_one_spelling():
    names = ["a_20X", "x20", "20×", "20倍", "S3_020000_20x", "N0 20x"]
    assert {parse_name(name).objective for name in names} == {objective_name("20")} == {"20x"}
    assert [parse_name(name).objective for name in ("N1_2,5x", "1.5x10^5", "x1_y2", "640x480")] == ["2.5x", *[None] * 3]


SPELLINGS = ("N{}", "N={}", "N_{:07d}", "{} cycles", "{:,} cycles", "N={:,}", "{}cyc")
BESIDE = st.sampled_from(["", "S3", "AA1050A", "50x", "2024-03-15", "Ünï試", "200MPa", "site2", "tile3", "R0.1"])


@given(st.integers(0, 10**9), st.sampled_from(SPELLINGS), BESIDE, BESIDE, st.sampled_from("_- "))
def test_a_marked_count_survives_whatever_is_written_beside_it(cycles, spelling, before, after, gap):
    assert parse_name(gap.join([before, spelling.format(cycles), after])).cycles == cycles


@given(st.integers(1, 9999), st.sampled_from(".,"))
def test_thousands_with_a_decimal_are_exact(hundreds, mark):
    assert parse_name(f"S1_{hundreds // 10}{mark}{hundreds % 10}k").cycles == 100 * hundreds


@given(st.text(st.sampled_from("0123456789٣NnkKMeExp×^.,'_-= ()cyles²万") | st.characters(), max_size=40))
def test_no_name_breaks_the_parser(text):
    cycles = parse_name(text).cycles
    assert cycles is None or 0 <= cycles <= MAX_CYCLES


@given(
    st.integers(1, 10**5),
    st.sampled_from([("nm", 1e-3), ("um", 1), ("µm", 1), ("μm", 1), ("microns", 1), ("MM", 1e3), ("inches", 25400)]),
    st.sampled_from(["", " ", "\xa0"]),
    st.sampled_from(".,"),
)
def test_lengths_in_any_unit(hundredths, unit, gap, mark):
    text = f"{hundredths // 100}{mark}{hundredths % 100:02d}{gap}{unit[0]}"
    assert length_um(text) == pytest.approx(hundredths / 100 * unit[1])


@pytest.mark.parametrize("text", ["100", "100 px", "1,000 um", "0um", "-5um", "um", "5 ms", ""])
def test_a_length_is_never_guessed(text):
    with pytest.raises(ReplicaError):
        length_um(text)

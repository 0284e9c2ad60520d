import pytest
from hypothesis import given
from hypothesis import strategies as st

from replica.tables.cells.headers import read_header, role_of
from replica.tables.cells.numbers import parse
from replica.tables.cells.units import factor

UNITS = {"nm": 1e-3, "µm": 1, "μm": 1, "um": 1, "microns": 1, "mm": 1e3, "cm": 1e4, "m": 1e6, "in": 25400, "mils": 25.4}


@given(
    st.sampled_from(["a", "length", "Crack length", "crack_length", "2c", "half length"]),
    st.sampled_from(["{} ({})", "{}[{}]", "{}_{}", "{}, {}", "{} / {}", "{} in {}", " {}  {} "]),
    st.sampled_from(sorted(UNITS)),
    st.sampled_from([str, str.upper, str.title]),
)
def test_a_length_s_unit_is_found_however_it_is_attached(name, form, unit, case):
    header = form.format(case(name), unit)
    assert role_of(header) == "length"
    assert (read_header(header).factor, read_header(header).unclear) == (UNITS[unit], False)
    assert factor(unit, "length") == UNITS[unit]


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *[(header, None) for header in ("N", "Cycles N [-]", "No. of cycles", "cycle_count", "N (cycles)")],
        *[
            (header, 1e3)
            for header in ("kilocycles", "N (kcycles)", "N/1000", "N, 10³", "thousands of cycles", "N (k)")
        ],
        *[(header, 1e6) for header in ("Mcycles", "cycles (M)", "N [1e6]", "cycles in millions", "N (10^6 cycles)")],
        ("Cycles ×10⁵", 1e5),
    ],
)
def test_multiples_of_cycles(header, scale):
    assert role_of(header) == "cycles"
    assert (read_header(header).factor, read_header(header).unclear) == (scale, False)


@pytest.mark.parametrize("header", ["dadN_m_per_cycle", "da/dN (mm/cycle)", "um_per_px", "log N", "ΔK (MPa√m)"])
def test_rates_and_logarithms_are_not_lengths_or_counts(header):
    assert role_of(header) not in ("length", "cycles")
    assert read_header(header).quantity not in ("length", "cycles")


@given(st.integers(0, 10**12), st.integers(0, 6), st.sampled_from([",.", ".,", " ,", " .", "'.", "\xa0,", "\u202f,"]))
def test_a_number_has_its_value_under_its_own_mark_and_no_other_value_unless_ambiguous(digits, places, marks):
    value = digits / 10**places
    number = parse(f"{value:,.{places}f}".translate(str.maketrans(",.", marks)))
    assert number.value(marks[1]) == value
    assert number.ambiguous or number.value(None) == value


@given(st.text(st.sampled_from("0123456789.,eE+- '×^km") | st.characters(), max_size=12))
def test_any_cell_gives_a_finite_number_or_none(cell):
    number = parse(cell)
    assert number is None or abs(number.value(".") or number.value(",") or 0) < float("inf")


@pytest.mark.parametrize("cell", ["1,23,4", "1.2.3", "12 5", "1-2", "<5", "2024-01-02", "1/2", "nan", "--1"])
def test_near_numbers_are_not_numbers(cell):
    assert parse(cell) is None

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("100 mA", "A", 0.1),
        ("22 mΩ", "ohm", 0.022),
        ("22mohm", "ohm", 0.022),
        ("1 Mohm", "ohm", 1e6),
        ("5 µA", "A", 5e-6),
        ("2,7 v", "V", 2.7),
        ("1.5 h", "s", 5400),
        ("9.1 F/V", "F/V", 9.1),
        ("−40 °C", "degC", -40),
        ("298.15 K", "degC", 25),
    ],
)
def test_quantities_as_people_write_them(text, unit, value):
    assert parse_quantity(text, unit) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1", "1 V", "nan A", "inf A", "1e999 A", "2*3 A", "1 A + 1 A", "1,000 A", "5 MA", ""])
def test_what_is_no_current(text):
    with pytest.raises(ValueError, match="Write"):
        parse_quantity(text, "A")


@given(st.floats(1e-9, 1e9), st.sampled_from(["V", "A", "ohm", "F", "s", "F/V"]))
def test_what_is_written_reads_back(value, unit):
    assert parse_quantity(format_quantity(value, unit, 15), unit) == pytest.approx(value, rel=1e-13)

import pytest

from bench.logs.columns import read_heading, scale_to
from bench.logs.vocabulary import CURRENT, TIME, VOLTAGE


@pytest.mark.parametrize(
    ("heading", "quantity", "scale"),
    [
        ("Current (mA) - Plot 0", CURRENT, 1e-3),
        ("I_mA_avg", CURRENT, 1e-3),
        ("currentmA", CURRENT, 1e-3),
        ("WE(1).Current (A)", CURRENT, 1),
        ("I [µA]", CURRENT, 1e-6),
        ("current_ampere", CURRENT, 1),
        ("Voltage, mV", VOLTAGE, 1e-3),
        ("CH1 (VDC)", VOLTAGE, 1),
        ("Ewe-Ece/V", VOLTAGE, 1),
        ("U_cell [V]", VOLTAGE, 1),
        ("Test (Min)", TIME, 60),
        ("Run Time (h)", TIME, 3600),
        ("time_ms", TIME, 1e-3),
    ],
)
def test_a_heading_gives_its_quantity_and_unit(heading, quantity, scale):
    column = read_heading(0, heading)
    assert [other for other in (TIME, VOLTAGE, CURRENT) if other.rank(column)] == [quantity]
    assert scale_to(column.unit, quantity.base) == scale


@pytest.mark.parametrize(
    "heading",
    ["I Range", "Current Range", "Set Voltage (V)", "control/mA", "|I|/A", "dV/dt(V/s)", "Amp-hr", "T (°C)", "Ns"],
)
def test_settings_and_derived_columns_are_not_measurements(heading):
    assert not any(quantity.rank(read_heading(0, heading)) for quantity in (TIME, VOLTAGE, CURRENT))

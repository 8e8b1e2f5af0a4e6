import numpy as np
import pytest

from bench.errors import InputError
from bench.logs.options import ReadOptions
from bench.logs.reader import read_log

CURRENTS = {
    "cycle": np.repeat([0, 1, 0, -1, 0], 40),
    "discharge": np.repeat([0, -0.5], [1, 199]),
    "pulses": np.tile([2, 2, 0, 0, -2, -2, 0, 0], 25),
    "charge with a taper": np.concatenate([np.ones(80), np.exp(-np.arange(120) / 20)]),
    "drive cycle": np.random.default_rng(1).normal(0, 1, 200),
}


def cell_log(current, written, states=None, farads=25):
    """A 30 mohm cell with 1 mV of noise."""
    voltage = (
        4.1 + np.cumsum(current) / farads + 0.03 * current + np.random.default_rng(2).normal(0, 1e-3, len(current))
    )
    rows = zip(voltage, written, states or [""] * len(current), strict=True)
    return "t,V,I,Way\n" + "".join(f"{n},{v:.4f},{i:.4f},{state}\n" for n, (v, i, state) in enumerate(rows))


@pytest.mark.parametrize("name", CURRENTS)
def test_a_reversed_current_is_caught_and_a_true_one_passes(saved, name):
    current = CURRENTS[name].round(4)
    np.testing.assert_allclose(read_log(saved(cell_log(current, current))).current, current)
    reversed_log = saved(cell_log(current, -current))
    with pytest.raises(InputError, match="--invert-current"):
        read_log(reversed_log)
    np.testing.assert_allclose(read_log(reversed_log, ReadOptions(invert_current=True)).current, current)
    np.testing.assert_allclose(read_log(reversed_log, ReadOptions(keep_sign=True)).current, -current)


def test_inverting_a_true_current_is_obeyed_with_a_warning(saved):
    log = read_log(saved(cell_log(CURRENTS["cycle"], CURRENTS["cycle"])), ReadOptions(invert_current=True))
    assert log.current[40] == -1
    assert log.notes[-1].startswith("Warning: with --invert-current")


@pytest.mark.parametrize("offset", [0, 2e-4, 1e-3])
def test_a_meter_s_offset_during_self_discharge_is_no_reversed_sign(saved, offset):
    written = np.random.default_rng(3).normal(offset, 5e-4, 2000)
    assert len(read_log(saved(cell_log(np.full(2000, -0.003), written)))) == 2000


def test_a_magnitude_needs_its_state_column(saved):
    current = CURRENTS["cycle"]
    path = saved(cell_log(current, abs(current), ["RCD"[sign] for sign in current]))
    with pytest.raises(InputError, match=r"magnitude.*--state-column"):
        read_log(path)
    assert read_log(path, ReadOptions(state_column="Way")).current.tolist() == current.tolist()


def test_a_given_current_of_the_wrong_sign(saved):
    with pytest.raises(InputError, match="--current=-300mA"):
        read_log(saved("t,V\n0,3\n1,2.9\n2,2.8\n3,2.7\n"), ReadOptions(current=0.3))


def test_pulses_without_a_sign_are_caught_though_they_barely_move_the_voltage(saved):
    current = np.tile(np.repeat([0, 1, 0, -1], 20), 6)
    with pytest.raises(InputError, match="magnitude"):
        read_log(saved(cell_log(current, abs(current), farads=500)))
    assert len(read_log(saved(cell_log(abs(current), abs(current), farads=500)))) == len(current)


@pytest.mark.parametrize(
    ("headings", "into", "out_of"),
    [("Charge Current (A),Discharge Current (A)", 1, 1), ("I_chg_mA,I_dis_A", 1000, -1)],
)
def test_a_column_for_each_direction_is_merged(saved, headings, into, out_of):
    current = CURRENTS["cycle"]
    rows = zip(2 + np.cumsum(current) / 50, into * current.clip(0), out_of * (-current).clip(0), strict=True)
    log = read_log(saved(f"t,V,{headings}\n" + "".join(f"{n},{v},{a},{b}\n" for n, (v, a, b) in enumerate(rows))))
    assert log.current.tolist() == current.tolist()
    assert "less the discharging" in log.notes[-1]

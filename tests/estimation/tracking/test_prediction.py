import math
from dataclasses import replace

import pytest

from bench.errors import InputError
from bench.estimation.tracking import predict
from bench.models.simulation import Cell
from tests.estimation.tracking.cells import KINDS, MAXWELL

PLAIN, C, R = KINDS["one-branch"], 50, 0.02


@pytest.mark.parametrize(("start", "until", "current"), [(2.7, 0.6, -3), (0.0, 2.7, 2), (2.0, 0.0, -1e-6)])
def test_constant_current_has_its_closed_form(start, until, current):
    charge = C * abs(until - start - R * current)
    predicted = predict(PLAIN, start, until=until, current=current)
    assert predicted.duration == pytest.approx(charge / abs(current), rel=1e-5)
    assert predicted.energy == pytest.approx(charge * (start + R * current + until) / 2, rel=1e-5)
    assert predicted.loss == pytest.approx(charge * abs(current) * R, rel=1e-4)
    assert not predicted.warnings


@pytest.mark.parametrize(("start", "until", "power"), [(2.7, 1.0, -5), (1.0, 2.7, 5)])
def test_constant_power_has_its_closed_form(start, until, power):
    def antiderivative(v):
        d = math.sqrt(v**2 + 4 * power * R)
        return C * (v**2 / 4 + v * d / 4 + power * R * math.log(v + d))

    energy = abs(antiderivative(until - R * power / until) - antiderivative(start))
    predicted = predict(PLAIN, start, until=until, power=power)
    assert predicted.energy == pytest.approx(energy, rel=1e-4)
    assert predicted.duration == pytest.approx(energy / 5, rel=1e-4)


def test_from_a_state_gives_the_reference_discharge():
    cell = Cell(MAXWELL.model)
    cell.run(13.189, current=10)
    cell.run(1800)
    predicted = predict(MAXWELL, cell.state, until=0.35, current=-10)
    assert (predicted.duration, predicted.energy) == pytest.approx((8.23, 94.58), rel=1e-3)


def test_a_power_that_cannot_be_held_ends_at_the_peak_power_point():
    predicted = predict(PLAIN, 2.7, until=0.1, power=-20)
    assert predicted.ended_by == "power"
    assert predicted.end_voltage == pytest.approx(math.sqrt(20 * R), rel=0.01)
    assert predicted.energy == pytest.approx(20 * predicted.duration, rel=1e-4)
    assert ["cannot hold" in text or "beyond the device" in text for text in predicted.warnings] == [True, True]


def test_nothing_is_left_within_the_resistive_drop():
    predicted = predict(PLAIN, 0.7, until=0.6, current=-10)
    assert (predicted.duration, predicted.energy) == (0, 0)
    assert "series resistance" in predicted.warnings[0]


@pytest.mark.parametrize(
    ("device", "start", "load", "message"),
    [
        (MAXWELL, 2.7, {"until": 1, "current": 3}, "give -3 A to discharge"),
        (MAXWELL, 1.0, {"until": 2, "power": -3}, "give 3 W to charge"),
        (PLAIN, 2.0, {"until": 1, "power": -51}, "50 W at most"),
        (MAXWELL, 0.0, {"until": 2, "current": 1e-5}, "leakage takes all of 10 uA at 0.36 V"),
        (KINDS["ladder"], 2.0, {"until": 2.7, "power": 1e-5}, "never reaches"),
        (MAXWELL, 3.3, {"until": 1, "current": -1}, "start, 3.3 V, is outside the rating"),
        (MAXWELL, 1.0, {"until": 3, "current": 1}, "cut-off, 3 V, is outside the rating"),
        (MAXWELL, 1.0, {"until": -1, "current": -1}, "outside the rating"),
        (MAXWELL, 2.0, {"until": 1, "current": 0}, "no load"),
        (MAXWELL, 2.0, {"until": 1}, "either a current or a power"),
        (MAXWELL, 2.0, {"until": 1, "current": -1, "power": -1}, "either a current or a power"),
        (replace(MAXWELL, model=None), 2.0, {"until": 1, "current": -1}, "capbench fit"),
    ],
)
def test_refuses_the_impossible(device, start, load, message):
    with pytest.raises(InputError, match=message):
        predict(device, start, **load)


def test_a_start_a_little_above_the_rating_is_answered_with_a_warning():
    predicted = predict(PLAIN, 2.9, until=1, current=-1)
    assert predicted.duration == pytest.approx(PLAIN.model.c1 * (1.9 - R), rel=1e-4)
    assert "outside the rating" in predicted.warnings[0]


def test_a_positive_power_with_a_lower_cut_off_discharges():
    predicted = predict(PLAIN, 2.5, until=1, power=5)
    assert predicted.duration == predict(PLAIN, 2.5, until=1, power=-5).duration
    assert "taken as a discharge" in predicted.warnings[0]

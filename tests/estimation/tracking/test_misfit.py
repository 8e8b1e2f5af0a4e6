from dataclasses import replace

import numpy as np
import pytest

from bench.estimation.tracking import track
from bench.estimation.tracking.misfit import find_misfit
from bench.logs.log import Log
from benchmarks.track_logs import ageing_cycles, duty_cycle, rows_from
from tests.estimation.tracking.cells import KINDS, MAXWELL


def misfit(log, device=MAXWELL):
    return find_misfit(log, device, track(log, device))


def log_of(interval, **changes):
    cell = replace(MAXWELL, model=replace(MAXWELL.model, **changes))
    return duty_cycle(cell, np.random.default_rng(0), 1800, interval, longest_rest=100)[0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_right_model_fits_despite_an_unknown_start_and_two_spikes(kind):
    log = rows_from(duty_cycle(KINDS[kind], np.random.default_rng(0), 3600, 1.0)[0], 70)
    log.voltage[[50, 2000]] += 0.5
    assert not misfit(log, KINDS[kind]).found


@pytest.mark.parametrize("interval", [0.02, 1.0])
def test_a_loss_of_capacitance_shows_at_any_sampling_rate(interval):
    assert not misfit(log_of(interval, c1=39)).found
    assert misfit(log_of(interval, c1=34)).since is not None


@pytest.mark.parametrize("interval", [0.02, 1.0])
def test_a_doubled_resistance_is_measured(interval):
    assert misfit(log_of(interval, r1=0.044)).extra_resistance == pytest.approx(0.022, rel=0.1)


def test_says_when_an_ageing_cell_left_its_model():
    log, _ = ageing_cycles(MAXWELL, 40, capacitance=0.8, resistance=1.0)
    assert 0.15 < misfit(log).since / log.time[-1] < 0.45


@pytest.mark.parametrize("rows", [1, 2, 3, 4])
def test_a_few_rows_show_nothing(rows):
    assert not misfit(Log(np.arange(rows) / 100, np.ones(rows), np.resize([0, 0.01], rows))).found

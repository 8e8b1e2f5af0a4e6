from dataclasses import asdict, replace

import numpy as np
import pytest

from bench.errors import InputError
from bench.estimation.tracking import batch, track
from bench.estimation.tracking.misfit import find_misfit
from benchmarks.track_logs import ageing_cycles, duty_cycle, relative_rms
from tests.estimation.tracking.cells import KINDS, MAXWELL


@pytest.fixture(scope="module")
def aged():
    return ageing_cycles(MAXWELL, 100, capacitance=0.8, resistance=2.0)


def test_follows_a_cell_to_its_end_of_life(aged):
    log, energy = aged
    tracked = track(log, MAXWELL, identify=True)
    assert tracked.model.c1 + 2 * tracked.model.c_var == pytest.approx(0.8 * (40 + 2 * 9.1), rel=0.01)
    assert tracked.model.r1 == pytest.approx(2 * 0.022, rel=0.03)
    assert relative_rms(tracked.stored_energy, energy) < 0.01
    assert relative_rms(track(log, MAXWELL).stored_energy, energy) > 0.05
    assert not find_misfit(log, MAXWELL, tracked).found


def test_the_history_is_bounded_and_spans_the_log(aged, monkeypatch):
    monkeypatch.setattr(batch, "_MOST_REVISIONS", 50)
    times = [time for time, _ in track(aged[0], MAXWELL, identify=True).revisions]
    assert 25 <= len(times) <= 50
    assert np.diff([0, *times, aged[0].time[-1]]).max() < 0.1 * aged[0].time[-1]


@pytest.mark.parametrize("kind", ["three-branch", "one-branch", "two-branch", "quadratic"])
def test_a_right_model_stays_despite_spikes_and_a_gap(kind):
    log, _ = duty_cycle(KINDS[kind], np.random.default_rng(0), 7200, 1.0)
    log.voltage[700::97] += 0.3
    kept = np.r_[:3000, 3500 : len(log)]
    broken = replace(log, time=log.time[kept], voltage=log.voltage[kept], current=log.current[kept], gaps=(3000,))
    tracked = track(broken, KINDS[kind], identify=True)
    assert len(tracked.revisions) > 100
    assert asdict(tracked.model) == pytest.approx(asdict(KINDS[kind].model), rel=0.06)


def test_other_kinds_are_refused(aged):
    with pytest.raises(InputError, match="three-branch or linear"):
        track(aged[0], KINDS["ladder"], identify=True)

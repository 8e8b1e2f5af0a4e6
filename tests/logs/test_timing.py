import numpy as np
import pytest

from bench.logs.options import ReadOptions
from bench.logs.reader import read_log

CURRENT = np.repeat([0.0, 1, 0, -1, 0], 40)


def table(written, flowing=CURRENT, charged=CURRENT, resistance=0.03):
    noise = np.random.default_rng(0).normal(0, 1e-3, len(flowing))
    voltage = 1 + np.cumsum(charged) / 50 + resistance * flowing + noise
    return "t,V,I\n" + "".join(f"{n},{v:.4f},{i}\n" for n, (v, i) in enumerate(zip(voltage, written, strict=True)))


@pytest.mark.parametrize(("rows", "word"), [(-1, "before"), (1, "after")])
def test_a_current_a_row_out_of_step_is_moved_unless_it_is_to_be_kept(capbench, saved, rows, word):
    written = np.roll(CURRENT, rows)
    path = saved(table(written))
    log = read_log(path)
    assert log.current.tolist() == CURRENT.tolist()
    assert f"a row {word}" in log.notes[-1]
    assert read_log(path, ReadOptions(keep_timing=True)).current.tolist() == written.tolist()
    capbench("convert", path, "--out", "same.bdf.csv")
    assert np.loadtxt("same.bdf.csv", delimiter=",", skiprows=1)[:, 2].tolist() == written.tolist()


@pytest.mark.parametrize("resistance", [0.0, 0.001, 0.03, 1.0])
def test_a_current_in_step_stays(saved, resistance):
    assert read_log(saved(table(CURRENT, resistance=resistance))).current.tolist() == CURRENT.tolist()


def test_a_switch_within_a_row_stays(saved):
    mean = 0.1 * CURRENT + 0.9 * np.roll(CURRENT, 1)
    assert read_log(saved(table(mean, charged=mean))).current.tolist() == mean.tolist()

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid

from bench.config.device import load_device
from bench.logs.options import ReadOptions
from bench.logs.reader import read_log
from bench.models.simulation import Cell
from tests.estimation.fitting.synthetic import SEVEN


@pytest.fixture
def files(cycles, tmp_path):
    paths = [tmp_path / f"run{number}.csv" for number in range(3)]
    for path, log in zip(paths, cycles, strict=True):
        table = np.column_stack([log.time, log.voltage, log.current])
        np.savetxt(path, table, "%.9g", ",", header="Test Time / s,Voltage / V,Current / A", comments="")
    return paths


def test_json_has_every_parameter(capbench, files, cell):
    found = capbench("fit", *files, "--device", "maxwell-50f", "--json").json
    assert set(found["parameters"]) == {*SEVEN, "r_leak", "c_quad"}
    for name in SEVEN:
        parameter = found["parameters"][name]
        assert parameter["low"] < parameter["value"] < parameter["high"]
        assert parameter["value"] == pytest.approx(getattr(cell, name), rel=0.03)
        assert parameter["identified"] is True
    assert found["rms_error_v"] == pytest.approx(1e-3, rel=0.1)
    assert found["warnings"] == []


def test_the_device_file_predicts_an_unseen_run(capbench, files, cell):
    ran = capbench("fit", *files, "--out", "cells/mine.yaml")
    assert "ratings are inferred" in ran.err
    assert "c_var" in ran.out
    device = load_device("cells/mine.yaml")
    assert (device.rated_voltage, device.max_current) == (2.7, 10)
    asked = "--from", "2.5V", "--current=-3A", "--until", "1V", "--json"
    energy = capbench("predict", "--device", "cells/mine.yaml", *asked).json["energy_j"]
    assert energy == pytest.approx(-Cell(cell, 2.5).run(100, current=-3, low=1).energy, rel=0.002)


def test_fewer_branches_make_a_valid_file(capbench, files):
    capbench("fit", files[0], "--branches", "1", "--device", "maxwell-50f", "--out", "one.yaml")
    device = load_device("one.yaml")
    assert (device.name, device.model.c2, device.model.c3) == ("Maxwell BCAP0050", 0, 0)


def test_an_output_never_replaces_an_input(capbench, files):
    capbench("fit", files[0], "--out", "mine.yaml")
    before = files[0].read_bytes(), Path("mine.yaml").read_bytes()
    assert capbench("fit", files[0], "--out", files[0]).status == 2
    assert capbench("fit", files[1], "--out", files[0]).status == 2
    assert capbench("fit", files[1], "--device", "mine.yaml", "--out", "mine.yaml").status == 2
    assert (files[0].read_bytes(), Path("mine.yaml").read_bytes()) == before


def test_a_real_cell_from_its_own_files(capbench, measured):
    folder = measured / "hanschek-iec62391-discharge"
    runs = {"fast.bdf.csv": ("C_A4_DUT2_V1", "-3A"), "slow.bdf.csv": ("C_A3_DUT2_V2", "-0.3A")}
    for out, (name, current) in runs.items():
        reading = "--voltage-column", "value", f"--current={current}", "--stop-at", "0.6V"
        assert capbench("convert", folder / f"{name}_Maxwell_25F_cut.csv", *reading, "--out", out).status == 0
    assert capbench("fit", *runs, "--json").json["rms_error_v"] < 0.01

    found = capbench("fit", "fast.bdf.csv", "--out", "cell.yaml", "--json").json
    assert found["rms_error_v"] < 0.01
    assert not found["parameters"]["c3"]["identified"]
    slow = read_log(Path("slow.bdf.csv"), ReadOptions())
    asked = "--from", f"{slow.voltage[0]}V", "--current=-0.3A", "--until", "0.6V", "--json"
    energy = capbench("predict", "--device", "cell.yaml", *asked).json["energy_j"]
    assert energy == pytest.approx(0.3 * trapezoid(slow.voltage, slow.time), rel=0.02)


def test_the_zubieta_protocol(capbench):
    found = capbench("run", "zubieta", "--out", "session", "--json").json["fit"]
    assert found["method"] == "zubieta"
    truth = load_device("dlc-470f").model
    assert load_device("session/results/fit.yaml").model.r1 == pytest.approx(truth.r1, rel=0.05)
    assert found["parameters"]["c1"]["value"] == pytest.approx(truth.c1, rel=0.05)


def test_each_file_may_have_a_current_of_its_own(capbench, tmp_path):
    for name, amperes in (("fast.csv", 2.0), ("slow.csv", 0.2)):
        rows = [f"{n * 0.2 / amperes},{2.7 - n * 0.2 / 25 - 0.03 * amperes * (n > 0)}" for n in range(200)]
        (tmp_path / name).write_text("\n".join(["time,voltage", *rows]), encoding="utf-8")
    currents = ("--current=-2A", "--current=-0.2A")
    found = capbench("fit", "fast.csv", "slow.csv", *currents, "--branches", 1, "--json").json
    assert found["parameters"]["c1"]["value"] == pytest.approx(25, rel=0.01)
    assert found["parameters"]["r1"]["value"] == pytest.approx(0.03, rel=0.01)
    assert "once for each" in capbench("fit", "fast.csv", *currents).err
    assert "Give it once" in capbench("convert", "fast.csv", *currents, "--out", "x.csv").err

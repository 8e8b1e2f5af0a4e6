"""Real exports, against the reference values that come with them."""

import numpy as np
import pytest
from scipy.integrate import trapezoid

from bench.logs.options import ReadOptions
from bench.logs.reader import read_log
from bench.logs.spectrum import read_spectrum, read_sweeps


@pytest.mark.parametrize(
    ("name", "current", "rows", "first", "duration"),
    [
        ("A3_DUT2_V2_Maxwell_25F", -0.3, 29126, 2.9943, 213.53),
        ("A4_DUT2_V1_EATON_25F", -3, 6226, 2.9852, 19.05),
        ("B1_DUT1_V1_Vishay_25F", -2.206, 4561, 2.9864, 28.24),
        ("A3_DUT5_V1_Vishay_50F", -0.6, 32203, 2.9871, 205.57),
    ],
)
def test_discharges_without_a_current_column(measured, name, current, rows, first, duration):
    path = measured / "hanschek-iec62391-discharge" / f"C_{name}_cut.csv"
    assert len(read_log(path, ReadOptions(voltage_column="value", current=current))) == rows
    log = read_log(path, ReadOptions(voltage_column="value", current=current, stop_at=0.6))
    assert (log.voltage[0], np.ptp(log.time)) == pytest.approx((first, duration), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "rows", "capacitance"),
    [("0p5_mVS_CV_before", 8125, 0.1575), ("5_mVS_CV_before", 24373, 0.1638), ("0p5_mVS_CV_after", 8122, 0.1171)],
)
def test_voltammograms(measured, name, rows, capacitance):
    log = read_log(measured / "mathis-eclab-aging" / f"test_{name}_aging.txt")
    rising = (log.cycle == 2) & (log.voltage >= 1.08) & (log.voltage <= 2.16) & (np.gradient(log.voltage) > 0)
    found = trapezoid(log.current[rising], log.time[rising]) / np.ptp(log.voltage[rising])
    assert (len(log), log.gaps, found) == (rows, (), pytest.approx(capacitance, rel=2e-3))


def test_zahner_pulses(measured):
    log = read_log(measured / "zahner-pulses" / "GITT.txt")
    assert (len(log), log.time[-1], round(trapezoid(log.current, log.time), 2)) == (9093, 1818.5, -60.68)


def test_biologic_with_decimal_commas(measured):
    log = read_log(measured / "yadg-biologic-mpt" / "gcpl.issue_149.mpt")
    ranges = [limit(column) for column in (log.time, log.voltage, log.current * 1000) for limit in (min, max)]
    assert len(log) == 132
    assert ranges == pytest.approx([30.15, 659.99, 3.4138, 3.4466, -0.029999, 0.030011], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "bias", "capacitance"),
    [("OCV_before", 0, 0.1167), ("1V_before", 1, 0.1207), ("OCV_after", 2.683, 0.0792), ("1V_after", 1, 0.0594)],
)
def test_eclab_spectra(measured, name, bias, capacitance):
    spectrum = read_spectrum(measured / "mathis-eclab-aging" / f"test_eis_{name}_aging.txt")
    found = -1 / (2 * np.pi * spectrum.frequency[-1] * spectrum.impedance[-1].imag)
    assert (len(spectrum), round(spectrum.bias, 3), round(found, 4)) == (44, bias, capacitance)


def test_gamry_spectrum_after_an_open_circuit_table(measured):
    spectrum = read_spectrum(measured / "impedance-py-formats" / "exampleDataGamry.DTA")
    assert (len(spectrum), spectrum.impedance[-1]) == (72, pytest.approx(17007 - 6635.6j, rel=1e-4))


def test_four_sweeps_in_one_table(measured):
    sweeps = read_sweeps(measured / "yadg-biologic-mpt" / "peis.issue_149.mpt")
    assert [len(sweep) for sweep in sweeps] == [21] * 4
    assert sweeps[0].impedance[0] == pytest.approx(12.753 - 0.96168j, rel=1e-4)

import numpy as np
import pytest

from bench.errors import InputError
from bench.logs.spectrum import read_spectrum, read_sweeps

F = np.logspace(5, -2, 36)


def cell(frequency, capacitance=50):
    s = 2j * np.pi * frequency
    return 0.02 + 3e-8 * s + 1 / (capacitance * s)


Z = cell(F)


def table(head, *columns, delimiter=","):
    return head + "".join(delimiter.join(f"{v:.12g}" for v in row) + "\n" for row in zip(*columns, strict=True))


NONE = 0 * F
EXPORTS = {
    "plain": table("freq,Re(Z),Im(Z)\n", F, Z.real, Z.imag),
    "negated": table("-Z'' (Ω);Z' (Ω);Frequency (Hz)\r", -Z.imag, Z.real, F, delimiter=";"),
    "negated without saying": table("f,Zreal,Zimag\n", F, Z.real, -Z.imag),
    "says negated but is not": table("freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\n", F, Z.real, Z.imag, delimiter="\t"),
    "prefixes": table("f (kHz),Z_re (mOhm),Z_im (mOhm)\n", F / 1e3, Z.real * 1e3, Z.imag * 1e3),
    "angular": table("omega [rad/s],R [ohm],X [ohm]\n", 2 * np.pi * F, Z.real, Z.imag),
    "polar": table("Frequency/Hz,Impedance/Ohm,Phase/deg\n", F, abs(Z), np.angle(Z, deg=True)),
    "polar negated": table("Frequency (Hz),|Z| (ohm),-Phase (°)\n", F, abs(Z), -np.angle(Z, deg=True)),
    "polar in radians": table("f,Zmod,Zphz\n", F, abs(Z), np.angle(Z)),
    "no headings": table("", F, Z.real, Z.imag),
    "no headings, frequency last": table("", Z.real, -Z.imag, F, delimiter=" "),
    "CH Instruments": table(
        "A.C. Impedance\nInit E (V) = 0\n\nFreq/Hz, Z'/ohm, Z\"/ohm, Z/ohm\n\n",
        F,
        Z.real,
        Z.imag,
        abs(Z),
        delimiter=", ",
    ),
    "ZPlot": table(
        "ZPLOT2 ASCII\n  Data Points:  36\n  Freq(Hz)\tAmpl\tZ'(a)\tZ''(b)\nEnd Comments\n",
        F,
        NONE,
        Z.real,
        Z.imag,
        delimiter="\t",
    ),
    "Autolab": table(
        '"Z60W Data File"\n""\n0,2,0,1,0.1,10000\n36\n"  Freq (Hz)   Ampl   Z\'(a)   Z\'\'(b)"\n',
        F,
        NONE,
        Z.real,
        Z.imag,
    ),
    "rows without a frequency": table(
        "Potential (V),Frequency (Hz),Zre (ohms),Zim (ohms)\n1,0,0,0\n1,,,\n", NONE + 1, F, Z.real, Z.imag
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_spectrum_reads_the_same_however_it_is_exported(saved, name):
    (spectrum,) = read_sweeps(saved(EXPORTS[name]))
    np.testing.assert_allclose(spectrum.frequency, F, rtol=1e-9)
    np.testing.assert_allclose(spectrum.impedance, Z, rtol=1e-9)


def test_a_corrected_sign_is_noted(saved):
    assert "Reversed the sign of 'Zimag'" in read_spectrum(saved(EXPORTS["negated without saying"])).notes[-1]
    assert "Reversed" not in " ".join(read_spectrum(saved(EXPORTS["negated"])).notes)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_large_cell_is_mostly_inductive(saved, sign):
    frequency = np.logspace(5, 0, 26)
    impedance = cell(frequency, 3000)
    spectrum = read_spectrum(saved(table("f,Z',Z''\n", frequency, impedance.real, sign * impedance.imag)))
    np.testing.assert_allclose(spectrum.impedance, impedance, rtol=1e-9)


@pytest.mark.parametrize("order", ["one after another", "down and up", "by frequency"])
def test_sweeps_are_told_apart_with_their_bias(saved, order):
    frequency = np.concatenate([F, F[::-1] if order == "down and up" else F])
    bias = np.repeat([1.0, 2.0], len(F))
    impedance = cell(frequency, 40 + 10 * bias)
    rows = np.argsort(frequency, kind="stable") if order == "by frequency" else slice(None)
    path = saved(table("f,Z',Z'',Vdc\n", *(c[rows] for c in (frequency, impedance.real, impedance.imag, bias))))
    assert [(len(sweep), sweep.bias) for sweep in read_sweeps(path)] == [(36, 1), (36, 2)]
    second = read_spectrum(path, sweep=2)
    np.testing.assert_allclose(second.impedance, cell(second.frequency, 60), rtol=1e-9)
    with pytest.raises(InputError, match="from 1 to 2"):
        read_spectrum(path, sweep=3)


def test_overlapping_ranges_are_one_sweep(saved):
    frequency = np.concatenate([F[:20], F[17:]])
    assert len(read_sweeps(saved(table("f,Z',Z''\n", frequency, cell(frequency).real, cell(frequency).imag)))) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,V,I\n0,1,0\n1,1,0\n", "no frequency among 't', 'V', 'I'"),
        ("0,1,0\n1,1.1,1\n2,1.2,1\n3,1.3,1\n", "no headings"),
        (table("f,Z' (ohm.cm2),Z'' (ohm.cm2)\n", F, Z.real, Z.imag), "cannot be turned into ohm"),
        (table("f,Z',Z''\n", NONE, Z.real, Z.imag), "No row has a frequency"),
    ],
)
def test_what_is_no_spectrum(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(saved(text))

import pytest

DISCHARGE = "time;value\n0;2,700\n1;2,000\n2;1,500\n3;1,000\n"
FLAGS = ("--voltage-column", "value", "--current=-3A", "--decimal", "comma")


def test_convert_writes_our_format_and_says_what_it_took(capbench, saved, tmp_path):
    ran = capbench("convert", saved(DISCHARGE), "--out", "x.bdf.csv", *FLAGS, "--stop-at", "1.5V", "--json")
    assert (ran.status, ran.json["rows"], ran.json["duration_s"]) == (0, 3, 2)
    assert "Voltage: 'value', in V (assumed" in ran.err
    written = (tmp_path / "x.bdf.csv").read_text(encoding="utf-8")
    assert written == "Test Time / s,Voltage / V,Current / A\n0,2.7,0\n1,2,-3\n2,1.5,-3\n"
    assert "4 rows" in capbench("convert", "log.csv", "--out", "x.bdf.csv", *FLAGS).out


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("log.csv", "one of the inputs"),
        ("data.bdf.csv", "session's record"),
        ("session.json", "session's record"),
        (".", "folder"),
    ],
)
def test_convert_overwrites_nothing_but_a_conversion(capbench, saved, tmp_path, out, message):
    files = {"log.csv": DISCHARGE, "data.bdf.csv": "Test Time / s,Voltage / V,Current / A\n", "session.json": "{}"}
    for name, text in files.items():
        saved(text, name)
    ran = capbench("convert", "log.csv", "--out", out, *FLAGS)
    assert ran.status == 2
    assert message in ran.err
    assert {file.name: file.read_text(encoding="utf-8") for file in tmp_path.iterdir()} == files


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--date-order", "us"], "dmy, mdy, ymd"),
        (["--sample-interval", "0s"], "above zero"),
        (["--current-column", "value"], "either it or --current-column"),
        (["--time-column", "value"], "cannot be two"),
        (["--time-column", "clock"], "'time', 'value'"),
    ],
)
def test_bad_flags_write_nothing(capbench, saved, tmp_path, flags, message):
    ran = capbench("convert", saved(DISCHARGE), "--out", "x.bdf.csv", *FLAGS, *flags)
    assert ran.status == 2
    assert message in ran.err
    assert not (tmp_path / "x.bdf.csv").exists()

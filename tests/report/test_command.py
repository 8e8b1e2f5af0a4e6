from dataclasses import replace

import pytest

from bench.config.device import load_device
from tests.report.folders import Folder
from tests.report.reading import curves_of, specs_in, text_of


def aged(path, share, started):
    """A cell that has `share` of its first branch left."""
    new = load_device("maxwell-50f")
    cell = replace(new, model=replace(new.model, c1=new.model.c1 * share, c_var=new.model.c_var * share))
    return Folder(path, "analysis: [fit]", cell, started=f"{started}T00:00:00+00:00").run_protocol().end().folder


def test_a_moved_session_gets_its_results_again(capbench, tmp_path):
    Folder(tmp_path / "run", "analysis: [track]\nlimits: {fill.duration_s: {max: 1 s}}").run_protocol().end()
    (tmp_path / "run").rename(tmp_path / "moved")
    ran = capbench("report", "moved", "--json")
    assert (ran.status, ran.json["passed"], ran.json["limits"][0]["figure"]) == (0, False, "fill.duration_s")
    assert (tmp_path / "moved/results/track.csv").is_file()
    assert "Fail Limits not met" in text_of((tmp_path / ran.json["report"]).read_text(encoding="utf-8"))


def test_one_cell_is_followed_over_time(capbench, tmp_path):
    folders = aged(tmp_path / "old", 0.8, "2026-01-31"), aged(tmp_path / "new", 1.0, "2026-01-01")
    ran = capbench("report", *folders, "--json")
    assert [each["capacitance_f"] for each in ran.json["sessions"]] == pytest.approx([54.74, 43.79], rel=0.002)
    page = (tmp_path / "comparison.html").read_text(encoding="utf-8")
    assert "-20.0 %" in text_of(page)
    assert curves_of(specs_in(page))["Capacitance", "Measured"][0].tolist() == [0, 30]
    assert not any((folder / "results").exists() for folder in folders)


def test_cells_are_compared_even_if_one_has_no_rows(capbench, tmp_path):
    Folder(tmp_path / "b" / "run", device="maxwell-350f").end("tripped", "the cell is reversed")
    ran = capbench("report", aged(tmp_path / "a" / "run", 1.0, "2026-01-01"), "b/run", "--out", "pages/all.html")
    page = (tmp_path / "pages/all.html").read_text(encoding="utf-8")
    assert "2. b/run 2026-03-04 05:06 tripped - -" in text_of(page)
    assert curves_of(specs_in(page))["Capacitance", "Measured"][0].tolist() == [1, 2]
    assert "1. a/run" in ran.out


def test_a_session_that_cannot_be_written_needs_another_place(capbench, folder):
    folder.run_protocol().end()
    folder.append("results", "in the way")
    refused = capbench("report", "run")
    assert (refused.status, "--out" in refused.err) == (2, True)
    assert capbench("report", "run", "--out", "elsewhere.html").out == "Report: elsewhere.html\n"


@pytest.mark.parametrize("line", ['{"event": "trip", "time_s": "soon"}', "{"])
def test_a_damaged_event_gets_one_message(capbench, folder, line):
    folder.append("events.jsonl", line + "\n")
    ran = capbench("report", "run")
    assert (ran.status, "events.jsonl" in ran.err, "Restore" in ran.err) == (2, True, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("report", "run", "--out", "run/data.bdf.csv"), "session's record"),
        (("report", "run", "absent"), "absent: is not a session"),
        (("watch", "absent"), "absent: is not a session"),
        (("watch", "run", "--port", "70000"), "port 70000 cannot be used"),
    ],
)
def test_bad_arguments_get_one_message(capbench, folder, arguments, message):
    ran = capbench(*arguments)
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert message in ran.err

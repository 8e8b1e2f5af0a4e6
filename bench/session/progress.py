"""Finds where an interrupted session goes on."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from bench.engine.records import ResumePoint
from bench.engine.tally import Tally
from bench.errors import InputError
from bench.logs.bdf import GAP
from bench.session.folder import DATA, Session, whole_lines

_CUT_SHORT = ("aborted", "tripped", "failed")
_TAIL = 1 << 20


def finished_steps(session: Session) -> list[dict[str, Any]]:
    return [step for step in session.steps() if step["ended_by"] not in _CUT_SHORT]


def resume_point(session: Session, time: float, force: bool) -> tuple[ResumePoint, int, int]:
    """`time` is the test time by the wall clock. Also gives how many rows and events the session holds."""
    number = len(finished_steps(session)) + 1
    events, latest, elapsed, timer, ended = 0, 0.0, 0.0, None, None
    for event in session.events():
        events, latest = events + 1, event["time_s"]
        if event["event"] == "timer":
            elapsed, timer, ended = event["elapsed_s"], event["time_s"], None
        elif event["event"] == "step-end" and event["step"] < number:
            elapsed, timer = 0.0, None
        elif event["event"] in ("trip", "safe", "resume") and ended is None:
            ended = event["time_s"]
    tally, rows, last_time, last_voltage, last_current, timed = Tally(), 0, 0.0, None, 0.0, 0.0
    for line, text in whole_lines(session.folder / DATA):
        if line == 1:
            continue
        try:
            fields = text.split(b",")
            now, volts, amps, step, kind = *map(float, fields[:3]), int(fields[4]), fields[6].decode()
        except (ValueError, IndexError):
            raise InputError(
                "this row is damaged. Restore the file from a copy.", session.folder / DATA, line
            ) from None
        if step == number and kind != GAP:
            active = bool(amps) or kind in ("rest", "short", "temperature") or (kind == "profile" and timer is not None)
            tally.add(now, now - last_time, volts if last_voltage is None else last_voltage, volts, amps, active)
            if timer is not None and active and timer < now <= (ended or now):
                timed += now - max(last_time, timer)
        rows, last_time, last_voltage, last_current = rows + 1, now, volts, amps
    time = round(max(time, last_time + 0.001, latest), 4)
    identities = session.info.get("instruments") or {}
    point = ResumePoint(
        number, elapsed + timed, time, last_time, last_voltage, last_current, asdict(tally), identities, force
    )
    return point, rows, events


def cut_torn_line(path: Path) -> None:
    with path.open("r+b") as file:
        start = file.seek(max(path.stat().st_size - _TAIL, 0))
        file.truncate(start + file.read().rfind(b"\n") + 1)

"""Reads a session folder. docs/session.md gives the format."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.config.bench import Bench, parse_bench
from bench.config.device import parse_device
from bench.config.document import Document
from bench.config.steps import Protocol, protocol_from_data
from bench.errors import InputError
from bench.logs.bdf import DATA_FILE
from bench.models.device import Device

if TYPE_CHECKING:
    from bench.logs.log import Log

FORMAT = 1
INFO, DATA, EVENTS, WIRE, RESULTS = "session.json", DATA_FILE, "events.jsonl", "wire.jsonl", "results"
LOCK = "session.lock"
_REQUIRED = {"status": str, "protocol": dict, "device": dict, "bench": dict, "started": str, "seed": int}
_EVENT_KEYS = {"timer": ("elapsed_s",), "gap": ("duration_s",), "step-end": ("step", "kind", "ended_by")}
_RESTORE = "Restore the file from a copy."


@dataclass(frozen=True)
class Session:
    """`info` is session.json as it stood when the session was opened."""

    folder: Path
    info: dict[str, Any]

    @property
    def status(self) -> str:
        return self.info["status"]

    @cached_property
    def protocol(self) -> Protocol:
        try:
            return protocol_from_data(self.info["protocol"])
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"its protocol is damaged. {_RESTORE}", self.folder / INFO) from None

    @cached_property
    def device(self) -> Device:
        return parse_device(Document(str(self.folder / INFO), self.info["device"]))

    @cached_property
    def bench(self) -> Bench:
        return parse_bench(Document(str(self.folder / INFO), self.info["bench"]))

    def events(self) -> Iterator[dict[str, Any]]:
        for number, event in json_lines(self.folder / EVENTS):
            whole = isinstance(event, dict) and isinstance(event.get("event"), str) and "time_s" in event
            if not whole or any(key not in event for key in _EVENT_KEYS.get(event["event"], ())):
                raise InputError(f"this is not an event. {_RESTORE}", self.folder / EVENTS, number)
            yield event

    def steps(self) -> list[dict[str, Any]]:
        """The figures of each step that has ended."""
        ended = stream_steps(self.events())
        return [{key: event[key] for key in event if key not in ("event", "time_s")} for event in ended]

    def log(self) -> "Log":
        from bench.logs.reader import read_log

        return read_log(self.folder)


def open_session(folder: str | Path) -> Session:
    path = Path(folder) / INFO
    if not path.is_file():
        raise InputError(f"is not a session: it has no {INFO}. Give the folder that 'capbench run' wrote.", folder)
    try:
        info = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"is damaged. {_RESTORE}", path, getattr(error, "lineno", 1)) from None
    if not isinstance(info, dict) or not isinstance(info.get("format"), int):
        raise InputError(f"has no format version. {_RESTORE}", path, 1)
    if info["format"] > FORMAT:
        raise InputError(f"has format {info['format']}, and this capbench reads {FORMAT}. Upgrade capbench.", path)
    for key, kind in _REQUIRED.items():
        if not isinstance(info.get(key), kind):
            raise InputError(f"'{key}' is missing or damaged. {_RESTORE}", path)
    try:
        datetime.fromisoformat(info["started"]).astimezone()
    except (ValueError, OverflowError):
        raise InputError(f"'started' is not a date. {_RESTORE}", path) from None
    return Session(Path(folder), info)


def stream_steps(events: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Each ended step's figures, without holding them all. Of a resumed step's ends, only the last counts."""
    latest = None
    for event in events:
        if event["event"] == "step-end":
            if latest and latest.get("step") != event.get("step"):
                yield latest
            latest = event
    if latest:
        yield latest


def whole_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Numbered lines, streamed. A last line without its end was torn by a kill, and is left out."""
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if line.endswith(b"\n") and line.strip():
                    yield number, line.rstrip(b"\r\n")
    except FileNotFoundError:
        raise InputError(f"is missing. {_RESTORE}", path) from None


def json_lines(path: Path) -> Iterator[tuple[int, Any]]:
    for number, line in whole_lines(path):
        try:
            yield number, json.loads(line)
        except (ValueError, RecursionError):
            raise InputError(f"this line is damaged. {_RESTORE}", path, number) from None

"""The methods that a protocol can name under `analysis:`. Each is a module here, imported only when asked for."""

import importlib
from types import ModuleType

from bench.config.document import Document, Location
from bench.config.fields import Section
from bench.config.steps import Analysis, Protocol
from bench.errors import suggest

_NAMES = (
    "capacitance",
    "cycle-life",
    "cycling",
    "efficiency",
    "estimators",
    "fit",
    "identification",
    "impedance",
    "leakage",
    "module",
    "network",
    "pulse",
    "self-discharge",
    "temperature",
    "track",
)


def analysis_names() -> list[str]:
    return list(_NAMES)


def check_analyses(protocol: Protocol, document: Document) -> None:
    """Raises InputError, with the line, for an unknown or repeated analysis or a bad option."""
    for index, entry in enumerate(protocol.analysis):
        at = ("analysis", index)
        resolve(entry, document, at)
        if any(earlier.name == entry.name for earlier in protocol.analysis[:index]):
            raise document.error(at, f"'{entry.name}' is listed twice. Keep one, and run the other as a command.")


def resolve(entry: Analysis, document: Document, at: Location = ()) -> tuple[ModuleType, Section]:
    """The method's module, and the entry's options once checked."""
    if entry.name not in _NAMES:
        raise document.error(at, f"unknown analysis '{entry.name}'. {suggest(entry.name, _NAMES)}")
    method = importlib.import_module(f"bench.results.{entry.name.replace('-', '_')}")
    return method, document.validate(method.Options, dict(entry.options), (*at, entry.name))

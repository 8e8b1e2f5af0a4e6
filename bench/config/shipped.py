"""Finds a protocol, device, bench or suite by path or by its shipped name."""

from pathlib import Path
from typing import Literal

from bench.errors import InputError, suggest

Kind = Literal["protocol", "device", "bench", "suite"]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the files inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
_FOLDERS = {
    "protocol": "protocols",
    "device": "configs/devices",
    "bench": "configs/benches",
    "suite": "configs/regression",
}


def shipped(kind: Kind) -> dict[str, Path]:
    return {path.stem: path for path in sorted((_ROOT / _FOLDERS[kind]).glob("*.yaml"))}


def locate(kind: Kind, name: str | Path, beside: Path = Path()) -> Path:
    """A relative path is taken from `beside`. A file wins over a shipped name."""
    path = beside / name
    if path.is_file():
        return path
    known = shipped(kind)
    if str(name).lower() in known:
        return known[str(name).lower()]
    raise InputError(f"no such file, and no shipped {kind} of that name. {suggest(Path(name).stem, known)}", name)

"""A test bench controller for supercapacitors. `__all__` is the public API; the modules below may change."""

import importlib.util
from typing import TYPE_CHECKING, Any

from bench.version import __version__ as __version__

if TYPE_CHECKING:
    from bench.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Imports NumPy, SciPy and Numba only when they are needed, so that the command line starts at once."""
    if name == "__all__" or not (name.startswith("_") or importlib.util.find_spec(f"{__name__}.{name}")):
        api = importlib.import_module("bench.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'bench' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]

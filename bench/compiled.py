"""Compiles the per-sample loops with Numba, and caches them between runs."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Numba notices changes to a kernel's own file only, so a kernel calls no kernel of another file."""
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return cast(F, numba.njit(error_model="numpy")(function))

"""Typed decorators for the code that Numba compiles."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads use all cores."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def brief_kernel(function: Function) -> Function:
    """A kernel of microseconds. It keeps the GIL, since winning that back takes longer."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def law(function: Function) -> Function:
    """Keep a function plain Python, and let kernels compile it into themselves.

    One physical law then serves both the compiled planners and the step-by-step delivery.
    """
    return cast(Function, register_jitable(error_model="numpy")(function))

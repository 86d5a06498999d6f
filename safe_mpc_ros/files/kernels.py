"""numba's `njit`, with a cache that follows everything that a kernel uses, and survives damage.

numba itself notices only changes to a kernel's own file. It goes on running the old code of the kernels that this
calls in other files, and the old values of constants that it imports.
"""

import inspect
import pickle
import sys
from collections.abc import Callable
from enum import Enum, EnumMeta
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

from safe_mpc_ros.errors import InputError

_CONSTANTS = (int, float, tuple, Enum, np.generic, np.ndarray, np.dtype)  # what numba copies into machine code


def njit(signature: Any = None, cache: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As numba's decorator: with a `signature`, the kernel is compiled at once, and for no other types."""

    def compiled(function: Callable[..., Any]) -> Any:
        kernel: Any = numba.njit(**options)(function)
        if kernel is function:  # as with NUMBA_DISABLE_JIT, for a debugger or coverage
            return kernel
        if cache:
            kernel._cache = _Cache(function)
        if signature:
            kernel.compile(signature)
            kernel.disable_compile()
        return kernel

    return compiled


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError:
            raise InputError("no folder for compiled code can be written: name one in $NUMBA_CACHE_DIR") from None
        self._cache_file._source_stamp = _fingerprint(sys.modules[function.__module__])

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (EOFError, pickle.UnpicklingError):  # an empty or cut file, as a power cut leaves it
            self.flush()
            return None


@cache  # taken at the first kernel, above which the imports and constants stand
def _fingerprint(module: ModuleType) -> str:
    """A hash of a module's source and constants, and of those of the modules whose kernels it imports."""
    parts = [_source(module)]
    for name, value in vars(module).items():
        function = getattr(value, "py_func", value)
        origin = inspect.getmodule(function) if inspect.isfunction(function) or inspect.ismodule(value) else None
        if isinstance(value, (*_CONSTANTS, EnumMeta)):
            with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
                parts.append(f"{name}={list(value) if isinstance(value, EnumMeta) else value!r}")
        elif origin and _is_sibling(origin, module) and (value is origin or "jit" in _source(origin)):
            parts.append(_fingerprint(origin))
    return sha256(repr(parts).encode()).hexdigest()


def _is_sibling(one: ModuleType, other: ModuleType) -> bool:
    """Whether these are two modules of one package."""
    return one is not other and one.__name__.partition(".")[0] == other.__name__.partition(".")[0]


@cache
def _source(module: ModuleType) -> str:
    return Path(inspect.getfile(module)).read_text(encoding="utf-8")

"""One call of the library: its errors, its warning and its result's memory."""

import ctypes
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from types import FrameType, SimpleNamespace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from . import _abi
from ._interrupts import interruptibly

T = TypeVar("T")

_ERRORS: dict[int, type[Exception]] = {_abi.ERROR_INPUT: ValueError, _abi.ERROR_MEMORY: MemoryError}
_FORK_ADVICE = (
    ': start processes with multiprocessing.get_context("spawn") or joblib\'s default backend, or use threads'
)


@dataclass(frozen=True)
class Outcome(Generic[T]):
    value: T
    converged: bool
    message: str


@dataclass
class _Loan:
    """Frees a result when nothing refers to it any more."""

    pointer: Any
    free: Callable[[Any], None]

    def __del__(self) -> None:
        self.free(self.pointer)


def solve(
    name: str, arguments: tuple[Any, ...], settings: _abi.Settings, read: Callable[[Any], T], brief: bool = False
) -> Outcome[T]:
    """Calls a solver without the GIL, and returns what `read` takes from its result. It warns if that fell short.

    Ctrl-C waits for a brief solve, since watching for it would add a few percent.
    """
    library = _abi.library()
    solver = getattr(library, name)

    def call() -> Outcome[T]:
        loan = _Loan(solver.argtypes[-1]._type_(), library.sonata_free)
        status = solver(*arguments, settings, loan.pointer)
        message = library.sonata_message().decode(errors="replace")
        if status < 0:
            raise _ERRORS.get(status, RuntimeError)(message + (_FORK_ADVICE if status == _abi.ERROR_FORKED else ""))
        result = loan.pointer.contents
        result.loan = loan
        return Outcome(read(result), status == _abi.OK, message or "converged")

    outcome = call() if brief else interruptibly(call, settings, calls_python=name == "sonata_minimize")
    if not outcome.converged:
        warnings.warn(outcome.message, ConvergenceWarning, stacklevel=_depth_of_user())
    return outcome


def _depth_of_user() -> int:
    """The stacklevel, for our caller, of the first frame outside this package and scikit-learn's wrappers."""
    inside = (os.path.dirname(__file__), os.path.join("sklearn", "utils"), os.path.join("sklearn", "base.py"))
    depth = 1
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and any(part in frame.f_code.co_filename for part in inside):
        depth, frame = depth + 1, frame.f_back
    return depth


def borrow(result: Any, pointer: Any, *shape: int) -> NDArray[np.float64]:
    """Views an array of a result, all of which then lives as long as the view."""
    interface = {"version": 3, "shape": shape, "typestr": "f8", "data": (ctypes.addressof(pointer.contents), False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, loan=result.loan))


def copy_out(pointer: Any, *shape: int) -> NDArray[Any]:
    """Copies an array of a result."""
    array = np.empty(shape, np.float64 if pointer._type_ is ctypes.c_double else np.int64)
    ctypes.memmove(array.ctypes.data, pointer, array.nbytes)
    return array

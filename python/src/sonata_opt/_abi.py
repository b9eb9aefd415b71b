"""sonata_opt.h in the terms of ctypes."""

import ctypes
import functools
import os
from ctypes import POINTER, c_char_p, c_double, c_int, c_int32, c_int64, c_size_t, c_uint64, c_void_p
from pathlib import Path
from typing import Any

OK, NOT_CONVERGED, DIVERGED = 0, 1, 2
ERROR_INPUT, ERROR_MEMORY, ERROR_CANCELLED, ERROR_BACKEND, ERROR_FORKED, ERROR_INTERNAL = range(-1, -7, -1)
ROW_MAJOR, COL_MAJOR, CSR, CSC = range(4)
FLOAT64, FLOAT32 = range(2)
INT32, INT64 = range(2)
UNCONSTRAINED, BOX, BALL, SIMPLEX = range(4)

Cancelled = ctypes.CFUNCTYPE(c_int, c_void_p)
Loss = ctypes.CFUNCTYPE(c_int, c_void_p, c_int64, c_void_p, POINTER(c_double), c_void_p)
Doubles, Integers = POINTER(c_double), POINTER(c_int64)


def _fields(**types: Any) -> list[tuple[str, Any]]:
    return list(types.items())


class Sized(ctypes.Structure):
    """A struct that starts with its size. An array given for a pointer lives as long as the struct."""

    def __init__(self, **fields: Any) -> None:
        self.arrays = {name: value for name, value in fields.items() if hasattr(value, "flags")}
        addresses = {name: array.ctypes.data for name, array in self.arrays.items()}
        super().__init__(size=ctypes.sizeof(self), **fields | addresses)


class Matrix(Sized):
    _fields_ = _fields(
        size=c_size_t,
        rows=c_int64,
        cols=c_int64,
        layout=c_int32,
        value_type=c_int32,
        values=c_void_p,
        stride=c_int64,
        entries=c_int64,
        offsets=c_void_p,
        indices=c_void_p,
        offset_type=c_int32,
        index_type=c_int32,
    )


class Settings(Sized):
    _fields_ = _fields(
        size=c_size_t,
        agents=c_int64,
        graph=c_char_p,
        edges=c_void_p,
        edge_count=c_int64,
        tolerance=c_double,
        max_iterations=c_int64,
        rounds=c_int64,
        step=c_double,
        tau=c_double,
        seed=c_uint64,
        threads=c_int64,
        backend=c_char_p,
        cancelled=Cancelled,
        user=c_void_p,
    )


class Penalty(Sized):
    _fields_ = _fields(size=c_size_t, name=c_char_p, lambda_=c_double, theta=c_double, shape=c_double)


class Run(ctypes.Structure):
    _fields_ = _fields(
        backend=c_char_p,
        iterations=c_int64,
        exchanges=c_int64,
        trace_length=c_int64,
        trace_iteration=Integers,
        trace_exchanges=Integers,
        trace_objective=Doubles,
        trace_stationarity=Doubles,
        trace_disagreement=Doubles,
    )


class PcaOptions(Sized):
    _fields_ = _fields(
        size=c_size_t,
        components=c_int64,
        up_to_rank=c_int64,
        no_center=c_int32,
        scale=c_int32,
        nonzeros=c_int64,
        penalty=POINTER(Penalty),
    )


class PcaResult(ctypes.Structure):
    _fields_ = _fields(
        run=POINTER(Run),
        samples=c_int64,
        features=c_int64,
        components=c_int64,
        loadings=Doubles,
        scores=Doubles,
        variances=Doubles,
        total_variance=c_double,
        center=Doubles,
        scale=Doubles,
    )


class RegressOptions(Sized):
    _fields_ = _fields(
        size=c_size_t,
        penalty=POINTER(Penalty),
        logistic=c_int32,
        cross_validate=c_int32,
        folds=c_int64,
        no_intercept=c_int32,
        scale=c_int32,
    )


class RegressResult(ctypes.Structure):
    _fields_ = _fields(
        run=POINTER(Run),
        features=c_int64,
        coefficients=Doubles,
        intercept=c_double,
        lambda_=c_double,
        objective=c_double,
        path_length=c_int64,
        path_lambda=Doubles,
        path_error=Doubles,
    )


class Problem(Sized):
    _fields_ = _fields(
        size=c_size_t,
        variables=c_int64,
        start=c_void_p,
        start_rows=c_int64,
        penalty=POINTER(Penalty),
        set=c_int64,
        lower=c_double,
        upper=c_double,
        radius=c_double,
    )


class MinimizeResult(ctypes.Structure):
    _fields_ = _fields(run=POINTER(Run), agents=c_int64, variables=c_int64, x=Doubles, estimates=Doubles)


@functools.cache
def library() -> ctypes.CDLL:
    """Loads the library on first use, so that a process which has only imported this package can still fork."""
    path = os.environ.get("SONATA_OPT_LIBRARY") or str(Path(__file__).with_name("libsonata_opt.so"))
    solvers: dict[str, tuple[list[Any], Any]] = {
        "sonata_pca": ([POINTER(Matrix), POINTER(PcaOptions)], PcaResult),
        "sonata_regress": ([POINTER(Matrix), Doubles, POINTER(RegressOptions)], RegressResult),
        "sonata_minimize": ([POINTER(Problem), Loss, c_void_p], MinimizeResult),
    }
    try:
        loaded = ctypes.CDLL(path)
        for name, (arguments, result) in solvers.items():
            getattr(loaded, name).argtypes = [*arguments, POINTER(Settings), POINTER(POINTER(result))]
        loaded.sonata_message.restype = c_char_p
        loaded.sonata_free.argtypes, loaded.sonata_free.restype = [c_void_p], None
    except (OSError, AttributeError) as error:
        hint = "; the CUDA build needs the NVIDIA driver" if "libcuda" in str(error) else ""
        raise RuntimeError(f"the library {path} cannot be loaded: {error}{hint}") from error
    return loaded

"""Python's parameters as the library's structs. The library takes 0 for a default, so 0 is checked here."""

import ctypes
import math
import os
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_random_state

from . import _abi

Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
Graph: TypeAlias = Any
"""A name; rows of (from, to) or (from, to, slot); a SciPy sparse adjacency matrix; or a NetworkX graph."""


def count(name: str, value: object, least: int = 1) -> int:
    """Checks a whole number. None gives 0."""
    if value is None:
        return 0
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) < 2**63:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number(name: str, value: object, *, zero: bool = False, negative: bool = False) -> float:
    """Checks a finite number, which must be positive unless told otherwise."""
    real = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(real) and (real > 0 or (zero and real == 0) or (negative and real < 0))):
        kind = "other than 0" if negative else "of at least 0" if zero else "above 0"
        raise ValueError(f"{name} must be a finite number {kind}, not {value!r}")
    return real


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def word(name: str, value: object) -> bytes:
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError(f"{name} must be a name, not {value!r}")
    return value.encode()


def penalty(name: object, alpha: object, theta: object, shape: object) -> Any:
    return ctypes.pointer(
        _abi.Penalty(
            name=word("penalty", name),
            lambda_=number("alpha", alpha, zero=True),
            theta=number("theta", theta),
            shape=0 if shape is None else number("shape", shape, negative=True),
        )
    )


def settings(
    *, agents: object, graph: Graph, tol: object, max_iter: object, random_state: Seed, **others: Any
) -> _abi.Settings:
    return _abi.Settings(
        **_network(count("agents", agents), graph),
        tolerance=number("tol", tol, zero=True) or -1,
        max_iterations=count("max_iter", max_iter),
        seed=_seed(random_state),
        **others,
    )


def threads(n_threads: object) -> int:
    """By default this follows OMP_NUM_THREADS, which is how joblib keeps its workers from crowding each other."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return count("n_threads", n_threads) or (int(limit) if limit.isdecimal() else 0)


def _seed(random_state: Seed) -> int:
    if isinstance(random_state, Integral):
        return count("random_state", random_state, least=0)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(random_state).randint(2**31))


def _network(agents: int, graph: Graph) -> dict[str, Any]:
    if graph is None:
        return {"agents": agents}
    if isinstance(graph, str):
        return {"agents": agents, "graph": word("graph", graph)}
    edges, nodes = _edges(graph)
    if nodes and agents and nodes != agents:
        raise ValueError(f"the graph has {nodes} nodes, but there are {agents} agents")
    agents = agents or nodes or int(edges[:, :2].max(initial=0)) + 1
    return {"agents": agents, "edges": edges, "edge_count": len(edges)}


def _edges(graph: Graph) -> tuple[NDArray[np.int64], int]:
    """Returns rows of (from, to, slot), and the number of nodes if the graph tells it."""
    nodes = 0
    if sparse.issparse(graph):
        nodes = graph.shape[0]
        if graph.shape != (nodes, nodes):
            raise ValueError(f"an adjacency matrix must be square, not {graph.shape}")
        graph = np.transpose(graph.nonzero())
    elif hasattr(graph, "adjacency"):  # NetworkX, which lists an undirected edge from both ends
        place = {node: i for i, node in enumerate(graph)}
        nodes = len(place)
        graph = [(place[node], place[other]) for node, others in graph.adjacency() for other in others]
    rows = np.asarray(graph if hasattr(graph, "shape") or not np.iterable(graph) else list(graph))
    if rows.size == 0:
        return np.empty((0, 3), np.int64), nodes
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or rows.dtype.kind not in "iu":
        raise ValueError(
            "graph must be a name, rows of whole numbers (from, to) or (from, to, slot), "
            "a SciPy sparse adjacency matrix or a NetworkX graph"
        )
    edges = np.zeros((len(rows), 3), np.int64)
    edges[:, : rows.shape[1]] = rows
    return edges, nodes


def matrix(data: Any) -> _abi.Matrix:
    """Describes a float array, or a CSR or CSC matrix, where it lies if the library can read it there."""
    rows, cols = data.shape
    common = {"rows": rows, "cols": cols, "value_type": _abi.FLOAT32 if data.dtype.itemsize == 4 else _abi.FLOAT64}
    native = data.dtype.newbyteorder("=")
    if sparse.issparse(data):
        if len(data.indptr) != (rows if data.format == "csr" else cols) + 1 or len(data.indices) != len(data.data):
            raise ValueError("the sparse matrix's indptr, indices and data do not fit its shape or each other")
        offsets, offset_type = _integers(data.indptr)
        indices, index_type = _integers(data.indices)
        return _abi.Matrix(
            **common,
            layout=_abi.CSR if data.format == "csr" else _abi.CSC,
            values=np.require(data.data, native, ("C", "A")),
            entries=len(indices),
            offsets=offsets,
            indices=indices,
            offset_type=offset_type,
            index_type=index_type,
        )

    data = np.require(data, native, "A")
    if data.flags.forc:
        return _abi.Matrix(**common, values=data, layout=_abi.ROW_MAJOR if data.flags.c_contiguous else _abi.COL_MAJOR)
    for layout, lines in ((_abi.ROW_MAJOR, data), (_abi.COL_MAJOR, data.T)):
        between, along = lines.strides
        if along == data.itemsize and between >= along * lines.shape[1]:
            return _abi.Matrix(**common, values=data, layout=layout, stride=between // along)
    return _abi.Matrix(**common, values=np.ascontiguousarray(data))


def _integers(array: NDArray[Any]) -> tuple[NDArray[Any], int]:
    if array.dtype == np.int32:
        return np.require(array, np.int32, ("C", "A")), _abi.INT32
    return np.require(array, np.int64, ("C", "A")), _abi.INT64

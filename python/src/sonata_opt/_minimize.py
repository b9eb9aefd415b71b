"""Distributed minimisation of a loss written in Python."""

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _abi, _arguments, _call
from ._call import copy_out

Floats = NDArray[np.float64]
Loss = Callable[[int, Floats], tuple[float, ArrayLike]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """Arrays with an entry for each measurement. These thin out as a run goes on, and the last is at its end."""

    iteration: NDArray[np.int64]
    exchanges: NDArray[np.int64]
    """The vectors that each agent has sent so far."""
    objective: Floats
    """The loss plus the penalty, at the agents' mean."""
    stationarity: Floats
    """The measure that `tol` bounds."""
    disagreement: Floats
    """The largest difference between an entry of any agent's estimate and of the mean."""


@dataclass(frozen=True, kw_only=True, eq=False)
class MinimizeResult:
    """Where `minimize` ended."""

    x: Floats
    """The agents' mean. With a penalty it is one proximal step on from there, so that its zeros are exact."""
    estimates: Floats
    """Each agent's own estimate, one a row."""
    converged: bool
    message: str
    n_iter: int
    trace: Trace


def minimize(
    fun: Loss,
    x0: ArrayLike,
    *,
    agents: int | None = None,
    graph: _arguments.Graph = None,
    alpha: float | None = None,
    penalty: str = "l1",
    theta: float = 2.0,
    shape: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    radius: float | None = None,
    simplex: float | None = None,
    tol: float = 1e-7,
    max_iter: int | None = None,
    tau: float | None = None,
    step: float | None = None,
    rounds: int | None = None,
    random_state: _arguments.Seed = 0,
) -> MinimizeResult:
    """Finds a stationary point of the sum of the agents' smooth losses, plus a penalty, over a convex set.

    Parameters
    ----------
    fun : callable
        fun(agent, x) returns that agent's loss at x and its gradient. It is called for one agent at a time,
        not always on the caller's thread. What it raises ends the run and is raised again.
    x0 : (variables,) or (agents, variables)
        The start, for all agents or for each. It is projected on the set.
    agents : int or None
        None takes the number from the graph, or else from the rows of x0.
    graph : str, edges or None
        "ring+random" (the default), "ring", "complete", "star", "grid", "torus", "exponential", "random" or
        "geometric"; directed edges as rows of (from, to), or of (from, to, slot) for slots that repeat;
        a SciPy sparse matrix with an entry (from, to) for each edge; or a NetworkX graph, whose nodes are
        the agents in order.
    alpha, penalty, theta, shape
        The penalty alpha * sum(g(x)), as in `SparseRegression`. There is none without an alpha.
    bounds, radius, simplex
        At most one set: (lower, upper) for every entry, with None for no bound; the ball of that Euclidean
        radius; or the nonnegative points with that sum.
    tol, max_iter, random_state
        As in `PCA`.
    tau, step, rounds
        The surrogate's proximal weight, a constant step in (0, 1], and the rounds of mixing in an iteration.
        Each is tuned when None.
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    start = np.atleast_2d(np.asarray(x0).astype(np.float64, order="C", casting="same_kind"))
    if start.ndim != 2 or start.size == 0:
        raise ValueError(f"x0 must be a vector, or a row for each agent, not of shape {np.shape(x0)}")
    if alpha is None and penalty != "l1":
        raise ValueError(f"penalty={penalty!r} needs an alpha")
    problem = _abi.Problem(
        variables=start.shape[1],
        start=start,
        start_rows=len(start),
        penalty=None if alpha is None else _arguments.penalty(penalty, alpha, theta, shape),
        **_constraint(bounds, radius, simplex),
    )
    settings = _arguments.settings(
        agents=agents,
        graph=graph,
        tol=tol,
        max_iter=max_iter,
        random_state=random_state,
        tau=0 if tau is None else _arguments.number("tau", tau),
        step=0 if step is None else _arguments.number("step", step),
        rounds=_arguments.count("rounds", rounds),
    )
    if not settings.agents and len(start) > 1:
        settings.agents = len(start)

    failures: list[BaseException] = []
    try:
        outcome = _call.solve(
            "sonata_minimize", (problem, _callback(fun, start.shape[1], failures), None), settings, _read
        )
    except RuntimeError:
        if not failures:
            raise
    if failures:
        raise failures.pop()
    return MinimizeResult(**outcome.value, converged=outcome.converged, message=outcome.message)


def _constraint(bounds: Any, radius: float | None, simplex: float | None) -> dict[str, Any]:
    if sum(given is not None for given in (bounds, radius, simplex)) > 1:
        raise ValueError("give at most one of bounds, radius and simplex")
    if radius is not None:
        return {"set": _abi.BALL, "radius": _arguments.number("radius", radius)}
    if simplex is not None:
        return {"set": _abi.SIMPLEX, "radius": _arguments.number("simplex", simplex)}
    if bounds is None:
        return {}
    try:
        lower, upper = bounds
        lower, upper = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be one pair (lower, upper) for all variables, not {bounds!r}") from None
    return {"set": _abi.BOX, "lower": lower, "upper": upper}


def _callback(fun: Loss, variables: int, failures: list[BaseException]) -> Any:
    at: Any = (ctypes.c_double * variables).from_address

    def loss(_: None, agent: int, x: int, value: Any, gradient: int) -> int:
        try:
            answer = fun(agent, np.frombuffer(at(x)).copy())  # a copy, which fun may keep or change
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise TypeError(f"fun must return a pair (value, gradient), not {type(answer).__name__}")
            slope = np.asarray(answer[1])
            if slope.shape != (variables,) and not (variables == 1 and slope.ndim == 0):
                raise ValueError(f"the gradient of agent {agent} has shape {slope.shape}, not ({variables},)")
            value[0] = answer[0].item() if isinstance(answer[0], np.ndarray) else answer[0]
            np.copyto(np.frombuffer(at(gradient)), slope)
        except BaseException as error:
            failures.append(error)
            return 1
        return 0

    return _abi.Loss(loss)


def _read(result: _abi.MinimizeResult) -> dict[str, Any]:
    run = result.run.contents
    columns = {name: copy_out(getattr(run, f"trace_{name}"), run.trace_length) for name in Trace.__annotations__}
    return {
        "x": copy_out(result.x, result.variables),
        "estimates": copy_out(result.estimates, result.agents, result.variables),
        "n_iter": run.iterations,
        "trace": Trace(**columns),
    }

import networkx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sonata_opt import minimize

TARGETS = np.array([[1.0, -4, 0.3], [2, -5, 0], [6, -3, 0]])  # their mean is (3, −4, 0.1)


def distance(agent, x):
    x -= TARGETS[agent]  # which the solver must not see
    return x @ x / 2, x


@pytest.mark.parametrize(
    "network",
    [
        {"agents": 3},
        {"agents": 3, "graph": "star"},
        {"graph": [(0, 1), (1, 2), (2, 0)]},
        {"graph": {(0, 1), (1, 2), (2, 0)}},
        {"graph": np.array([[0, 1, 0], [1, 2, 1], [2, 0, 2]], np.uint8)},
        {"graph": sparse.csr_array(np.roll(np.eye(3), 1, axis=1))},
        {"graph": networkx.path_graph("abc")},
        {"graph": networkx.cycle_graph(3, networkx.DiGraph)},
    ],
)
def test_graphs(network):
    result = minimize(distance, np.zeros(3), **network)
    assert result.converged
    assert_allclose(result.x, [3, -4, 0.1], atol=1e-6)
    assert_allclose(result.estimates, [result.x] * 3, atol=1e-3)


def test_edges_point_from_sender_to_receiver():
    ring = [(0, 1), (1, 2), (2, 0)]
    for graph in (ring, sparse.csr_array(np.roll(np.eye(3), 1, axis=1)), networkx.DiGraph(ring)):
        with pytest.warns(ConvergenceWarning):
            result = minimize(lambda i, x: (0, 0 * x), [[8], [0], [0]], graph=graph, rounds=1, max_iter=1, tol=0)
        assert_allclose(result.estimates, [[4], [4], [0]])


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"alpha": 3}, [2, -3, 0]),
        ({"alpha": 3, "penalty": "ridge"}, [1.5, -2, 0.05]),
        ({"bounds": (0, None)}, [3, 0, 0.1]),
        ({"bounds": (-1, 2), "alpha": 0.6}, [2, -1, 0]),
        ({"radius": 2}, np.array([6, -8, 0.2]) / np.sqrt(25.01)),
        ({"simplex": 4}, [3.45, 0, 0.55]),
    ],
)
def test_penalties_and_sets(terms, expected):
    assert_allclose(minimize(distance, np.zeros((3, 3)), **terms).x, expected, atol=1e-6)


def test_trace():
    result = minimize(distance, np.zeros(3), graph=[(0, 1), (1, 2), (2, 0)], tau=30, step=0.5, rounds=2)
    trace = result.trace
    assert len(trace.iteration) > 2
    assert trace.iteration[-1] == result.n_iter
    assert_array_equal(trace.exchanges, 4 * trace.iteration)
    assert_allclose(trace.objective[-1], ((TARGETS - TARGETS.mean(0)) ** 2).sum() / 2)
    assert trace.stationarity[-1] <= 1e-7 < trace.stationarity[0]
    assert trace.disagreement[-1] < trace.disagreement[0]


def test_divergence_is_reported():
    with pytest.warns(ConvergenceWarning, match="diverged"), np.errstate(all="ignore"):
        assert not minimize(distance, np.zeros(3), agents=3, tau=0.01, step=1, rounds=1).converged


@pytest.mark.parametrize("kind", [ZeroDivisionError, RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("last", [1, 40])
def test_an_exception_ends_the_run_and_comes_back(kind, last):
    calls = []

    def failing(agent, x):
        calls.append(agent)
        if len(calls) == last:
            raise kind("mine")
        return distance(agent, x)

    with pytest.raises(kind, match="mine"):
        minimize(failing, np.zeros(3), agents=3)
    assert len(calls) == last


def test_a_loss_may_itself_solve():
    def outer(agent, x):
        target = minimize(distance, np.zeros(3), agents=3).x
        return (x - target) @ (x - target), 2 * (x - target)

    assert_allclose(minimize(outer, np.zeros(3)).x, [3, -4, 0.1], atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"fun": None}, TypeError, "callable"),
        ({"fun": lambda i, x: x}, TypeError, "pair"),
        ({"fun": lambda i, x: (0, 1.0)}, ValueError, "has shape"),
        ({"fun": lambda i, x: (None, x)}, TypeError, "real number"),
        ({"fun": lambda i, x: (0, 1j * x)}, TypeError, "complex"),
        ({"fun": lambda i, x: (np.nan, x)}, ValueError, "not finite"),
        ({"x0": [0, np.nan, 0]}, ValueError, "NaN"),
        ({"x0": []}, ValueError, "x0 must be"),
        ({"x0": np.zeros((2, 3))}, ValueError, "2 rows for 3 agents"),
        ({"graph": [(0, 1), (1, 2)]}, ValueError, "connect"),
        ({"graph": []}, ValueError, "connect"),
        ({"graph": [(0, 7)]}, ValueError, "7"),
        ({"graph": [(0, 1, -1)]}, ValueError, "slots count from 0"),
        ({"graph": [(0, 1, 2**60)]}, MemoryError, "slots up to"),
        ({"graph": np.ones((3, 3))}, ValueError, "graph must be"),
        ({"graph": networkx.cycle_graph(4)}, ValueError, "4 nodes"),
        ({"bounds": (2, 1)}, ValueError, "box"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "one pair"),
        ({"bounds": (0, 1), "radius": 1}, ValueError, "at most one"),
        ({"penalty": "log"}, ValueError, "needs an alpha"),
        ({"step": 2}, ValueError, "step"),
    ],
)
def test_bad_arguments(arguments, kind, message):
    with pytest.raises(kind, match=message):
        minimize(**{"fun": distance, "x0": np.zeros(3), "agents": 3} | arguments)

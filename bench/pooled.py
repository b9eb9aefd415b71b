"""Rows for solves without agents, on data that each side already holds in memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from sklearn.decomposition import PCA
from sklearn.linear_model import Lasso

from . import accuracy, baseline, datasets
from .harness import Probe, Row, Side, alternate, brief, duration, faster, no_slower, require, within

LAMBDA = 0.04453585205  # 0.05 λmax
LASSO_ACCURACY = 1e-6


def solve(probe: Probe, file: Path, k: int, repeats: int = 1) -> Side:
    return Side(lambda: probe.ask("pca", file=file, components=k), reports="seconds", repeats=repeats)


def leukemia(probe: Probe) -> Iterator[Row]:
    data, file, k = datasets.leukemia(), datasets.leukemia_file(), 10
    reference = accuracy.exact(data, k)
    sonata = solve(probe, file, k, repeats=15)
    # SciPy can stop at k vectors, but brings a second pool of threads that competes with NumPy's.
    routes = [Side(lambda: baseline.gram(data, k), repeats=15), Side(lambda: baseline.numpy_gram(data, k), repeats=15)]
    ours, *theirs = alternate(7, sonata, *routes)
    for route in routes:
        within("sine of the Gram route", accuracy.sine(route.last, reference), 1e-5)
    checked = accuracy.check_components(data, sonata.last, probe.loadings(k), reference)
    yield faster("Pooled leukemia, k = 10", ours, "NumPy's Gram route", min(theirs), 1.5, checked)

    gonum = Side(lambda: probe.ask("gonum", file=file, components=k), reports="seconds")
    ours, slow = alternate(2, sonata, gonum)
    checked = accuracy.check_variances(sonata.last["variances"], np.array(gonum.last["variances"]))
    yield faster("The same", ours, "gonum's `stat.PC`", slow, None, checked)


def dense(probe: Probe) -> Iterator[Row]:
    file, k = datasets.dense_file(), 20
    data = np.load(file)
    sonata, arpack = solve(probe, file, k), Side(lambda: baseline.arpack(data, k))
    randomized = Side(lambda: PCA(k, svd_solver="randomized", random_state=0).fit(data).components_)
    ours, exact, rough = alternate(3, sonata, arpack, randomized)
    checked = accuracy.check_components(data, sonata.last, probe.loadings(k), arpack.last)
    yield faster("Pooled dense 5,000 × 12,625, k = 20", ours, "ARPACK", exact, 3, checked)
    missed = f"the peer's sine is {brief(accuracy.sine(randomized.last, arpack.last))}"
    yield faster("The same", ours, "scikit-learn, randomized", rough, 1, missed)


def sparse(probe: Probe) -> Iterator[Row]:
    file, k = datasets.sparse_file(), 50
    data = scipy.io.mmread(file).tocsr()
    sonata, arpack = solve(probe, file, k), Side(lambda: baseline.arpack(data, k))
    ours, theirs = alternate(2, sonata, arpack)
    checked = accuracy.check_components(data, sonata.last, probe.loadings(k), arpack.last)
    yield faster("Pooled sparse 50,000 × 12,625 at 5%, k = 50", ours, "ARPACK", theirs, 3, checked)


def python(probe: Probe) -> Iterator[Row]:
    import sonata_opt  # only this group needs the C library

    def compare(name: str, file: Path, k: int, turns: int, repeats: int) -> Row:
        data, go = np.load(file), solve(probe, file, k, repeats)
        call = Side(lambda: sonata_opt.PCA(n_components=k).fit(data), repeats=repeats)
        ours, theirs = alternate(turns, call, go)
        accuracy.check_variances(call.last.explained_variance_, np.array(go.last["variances"]))
        checked = within("sine to Go's", accuracy.sine(call.last.components_, probe.loadings(k)), 1e-5)
        return no_slower(f"`sonata_opt.PCA.fit`: {name}, k = {k}", ours, "the Go call", theirs, 1.1, checked)

    yield compare("leukemia", datasets.leukemia_file(), 10, turns=11, repeats=15)
    yield compare("dense 5,000 × 12,625", datasets.dense_file(), 20, turns=4, repeats=1)


def lasso(probe: Probe) -> Iterator[Row]:
    # Coordinate descent would otherwise spend time on reordering the data.
    data, response = np.asfortranarray(datasets.leukemia()), datasets.lineage()

    def objective(intercept: float, coefficients: Any) -> float:
        return float(
            np.mean((response - intercept - data @ coefficients) ** 2) / 2 + LAMBDA * np.abs(coefficients).sum()
        )

    def fit(tolerance: float) -> tuple[float, np.ndarray]:
        model = Lasso(LAMBDA, tol=tolerance, max_iter=100_000).fit(data, response)
        return model.intercept_, model.coef_

    def regress(agents: int, repeats: int) -> Side:
        problem = {"file": datasets.leukemia_file(), "response": response, "lambda": LAMBDA, "agents": agents}
        return Side(lambda: probe.ask("lasso", **problem), reports="seconds", repeats=repeats)

    def check(reply: dict[str, Any]) -> str:
        require(reply["converged"], "the lasso did not converge")
        excess = objective(reply["intercept"], reply["coefficients"]) / least - 1
        return within("objective error", abs(excess), LASSO_ACCURACY)

    least = objective(*fit(1e-12))
    loosest = next(tol for tol in np.logspace(-1, -12, 23) if objective(*fit(tol)) / least - 1 <= LASSO_ACCURACY)
    pooled, shared = regress(0, 5), regress(8, 1)
    ours, theirs, together = alternate(3, pooled, Side(lambda: fit(loosest), repeats=5), shared)
    peer = f"scikit-learn, `tol={brief(loosest)}`"
    yield faster("Lasso on leukemia, pooled", ours, peer, theirs, 1, check(pooled.last))
    yield Row("The same with 8 agents", duration(together), "", "", "≤ 20 s", together <= 20, check(shared.last))

"""Rows for the iteration over agents, on the leukemia data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from . import accuracy, baseline, datasets
from .baseline import AGENTS
from .harness import Probe, Row, Side, alternate, faster, no_slower, require, within

TURNS = 7
ONE_ROUND = {"agents": AGENTS, "components": 1, "block": 1, "rounds": 1}


def pca_iteration(probe: Probe, backend: str = "") -> Side:
    file = datasets.leukemia_file()
    return Side(lambda: probe.ask("pca", file=file, backend=backend, **ONE_ROUND), reports="iteration", repeats=3)


def check_leukemia(probe: Probe, side: Side, k: int) -> str:
    data = datasets.leukemia()
    return accuracy.check_components(data, side.last, probe.loadings(k), accuracy.exact(data, k))


def iteration(probe: Probe) -> Iterator[Row]:
    sonata = pca_iteration(probe)
    floor = Side(lambda: probe.ask("floor", file=datasets.leukemia_file(), agents=AGENTS), reports="seconds")
    numpy = Side(lambda: baseline.iteration(datasets.leukemia(), count=100), reports="seconds")
    ours, least, theirs = alternate(TURNS, sonata, floor, numpy)
    work = "One iteration: 30 agents, leukemia, k = 1"
    yield faster(work, ours, "NumPy", theirs, 8, check_leukemia(probe, sonata, 1))
    yield no_slower("The same", ours, "memory floor", least, 2)


def avx2(probe: Probe) -> Iterator[Row]:
    work = "One iteration on AVX2"
    if not {"avx2", "avx512"} <= set(probe.ask("machine")["backends"]):
        yield Row(work, "not run: needs AVX-512", "", "", "≤ 1.5×", None, "")
        return
    narrow = pca_iteration(probe, "avx2")
    wide, ours = alternate(TURNS, pca_iteration(probe, "avx512"), narrow)
    yield no_slower(work, ours, "AVX-512", wide, 1.5, check_leukemia(probe, narrow, 1))


def regression(probe: Probe) -> Iterator[Row]:
    file = datasets.centred_leukemia_file()
    data, response = np.load(file), datasets.lineage() - datasets.lineage().mean()
    problem = {"file": file, "response": response, "lambda": 0.05 * np.abs(2 * response @ data).max()}

    def descent(penalty: str) -> Side:
        settings = {"penalty": penalty, "agents": AGENTS, "rounds": 1, "iterations": 200}
        return Side(lambda: probe.ask("descend", **problem, **settings), reports="iteration", repeats=3)

    sides = {penalty: descent(penalty) for penalty in ("l1", "log")}
    pca, *times = alternate(TURNS, pca_iteration(probe), *sides.values())
    for (penalty, side), ours in zip(sides.items(), times, strict=True):
        checked = check_tracking(data, response, side.last)
        yield no_slower(f"One regression iteration, {penalty}", ours, "PCA's", pca, 1.5, checked)


def check_tracking(data: np.ndarray, response: np.ndarray, reply: dict[str, Any]) -> str:
    """Checks that a run which was cut short has descended, and that Σφᵢyᵢ is the sum of the agents' gradients."""
    require(reply["objective"] < response @ response / 2, "the objective has not halved")
    estimates = np.reshape(reply["estimates"], (AGENTS, -1))
    shares = zip(np.array_split(data, AGENTS), np.array_split(response, AGENTS), estimates, strict=True)
    gradient = np.sum([2 * (part @ x - targets) @ part for part, targets, x in shares], axis=0)
    return within("tracking error", float(np.linalg.norm(reply["tracked"] - gradient) / np.linalg.norm(gradient)), 1e-9)


def demo(probe: Probe) -> Iterator[Row]:
    sonata = Side(lambda: probe.ask("pca", file=datasets.leukemia_file(), agents=AGENTS), reports="seconds")
    numpy = Side(lambda: baseline.block(datasets.leukemia()), reports="seconds")
    ours, theirs = alternate(4, sonata, numpy)
    work = f"The demo's solve: 30 agents, k = 10, {sonata.last['iterations']} iterations"
    peer = f"NumPy, {numpy.last['iterations']} iterations"
    yield faster(work, ours, peer, theirs, 4, check_leukemia(probe, sonata, 10))

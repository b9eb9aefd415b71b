"""Rows for memory, and for how the cost grows."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io

from . import accuracy, datasets
from .agents import ONE_ROUND
from .baseline import AGENTS
from .datasets import FEATURES
from .files import read_results, results_folder, run
from .harness import SONATA, Probe, Row, Side, alternate, duration, no_slower, require, size, within

MOST_MEMORY = 1.25
CAP = 200_000_000
# A cost is linear if it grows at most this many times as much as the work.
MOST_GROWTH = 1.5


def check_written(data: Any, folder: str) -> str:
    record, loadings = read_results(folder)
    variances, residual = accuracy.measure(data, loadings)
    checked = accuracy.check_variances(record["variances"], variances)
    return within("residual", residual, 1.01 * accuracy.TOLERANCE) if record["converged"] else checked


def peak_memory(probe: Probe, name: str, file: Path, data: Any, k: int, agents: int = 0) -> Row:
    """Compares the command's resident peak, mapped pages included, with the data and the blocks that it iterates on."""
    # A run with agents has made all its allocations by its first measurements.
    flags, status = (["--agents", agents, "--tol", 0, "--max-iter", 4], 3) if agents else ([], 0)
    with results_folder() as out:
        usage = run(probe, SONATA, "pca", file, "-k", k, *flags, "-o", out, status=status)["usage"]
        checked, block = check_written(data, out), read_results(out)[0]["fit"]["block"]
    peak = usage["Maxrss"] * (1 if sys.platform == "darwin" else 1024)
    stored = data.nbytes if isinstance(data, np.ndarray) else data.data.nbytes + 4 * data.nnz
    blocks = 8 * (2 * agents * FEATURES * block if agents else sum(data.shape) * k)
    ratio = (peak - blocks) / stored
    against = f"data {size(stored)}, blocks {size(blocks)}"
    result, target = f"{ratio:.2f}× the data + blocks", f"≤ {MOST_MEMORY}×"
    return Row(f"Peak memory: {name}, k = {k}", size(peak), against, result, target, ratio <= MOST_MEMORY, checked)


def memory(probe: Probe) -> Iterator[Row]:
    dense, narrow = datasets.dense_file(), datasets.dense_file(dtype="float32")
    table, sparse = datasets.table_file(), datasets.sparse_file()
    yield peak_memory(probe, "dense .npy", dense, np.load(dense), 20)
    yield peak_memory(probe, "float32 .npy", narrow, np.load(narrow), 20)
    yield peak_memory(probe, "TSV", table, pd.read_csv(table, sep="\t", index_col=0).to_numpy().T, 20)
    yield peak_memory(probe, "sparse .mtx", sparse, scipy.io.mmread(sparse).tocsr(), 50)
    yield peak_memory(probe, "dense .npy, 30 agents", dense, np.load(dense), 10, AGENTS)


def cap(probe: Probe) -> Iterator[Row]:
    file, work = datasets.dense_file(), f"Under `ulimit -d` of {size(CAP)}"
    if sys.platform != "linux":
        yield Row(work, "not run: needs Linux", "", "", "finishes", None, "")
        return
    capped = ["sh", "-c", f'ulimit -d {CAP // 1024} && exec "$@"', "sh", SONATA, "pca", file]
    with results_folder() as out:
        seconds = run(probe, *capped, "-k", 20, "-o", out)["seconds"]
        checked = check_written(np.load(file), out)
        refusal = run(probe, *capped, "--agents", 3000, "-o", out, status=1)
    mapped = f"a mapped file of {size(file.stat().st_size)}"
    yield Row(f"{work}: {mapped}, k = 20", duration(seconds), "", "converged", "finishes", True, checked)
    needed = re.search(r"needs [\d.]+ \w+", refusal["messages"])
    require(needed, f"the refusal names no size: {refusal['messages']}")
    assert needed
    yield Row(
        "The same with 3,000 agents", duration(refusal["seconds"]), "", f"refused: {needed[0]}", "refused", True, ""
    )


def growth(probe: Probe) -> Iterator[Row]:
    tall, wide = datasets.dense_file(), datasets.dense_file(500, 10 * FEATURES)

    def iteration(file: Path, samples: int, agents: int) -> Side:
        # Measurements come at iterations 20 and 40.
        settings = {**ONE_ROUND, "agents": agents, "iterations": 40}
        return Side(lambda: probe.ask("pca", file=file, samples=samples, **settings), reports="iteration")

    for work, factor, small, large in [
        ("features, 500 × 12,625 to 500 × 126,250", 10, (tall, 500, AGENTS), (wide, 500, AGENTS)),
        ("samples, 500 × 12,625 to 5,000 × 12,625", 10, (tall, 500, AGENTS), (tall, 5000, AGENTS)),
        ("agents, 30 to 300, one sample each", 10, (tall, 30, 30), (tall, 300, 300)),
        ("agents, 300 to 3,000", 10, (tall, 300, 300), (tall, 3000, 3000)),
        ("agents, 500 to 5,000", 10, (tall, 500, 500), (tall, 5000, 5000)),
    ]:
        grown = iteration(*large)
        before, after = alternate(2, iteration(*small), grown)
        variances = accuracy.measure(np.load(large[0], mmap_mode="r")[: large[1]], probe.loadings(1))[0]
        checked = accuracy.check_variances(grown.last["variances"], variances)
        yield no_slower(f"One iteration, {factor}× the {work}", after, "before", before, MOST_GROWTH * factor, checked)

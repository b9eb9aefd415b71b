"""Rows that start from a file."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import accuracy, datasets
from .harness import BUILD, SONATA, Probe, Row, Side, alternate, faster, require, size, within


def run(probe: Probe, *words: object, status: int = 0) -> dict[str, Any]:
    reply = probe.ask("command", command=[str(word) for word in words])
    require(reply["status"] == status, f"{words} ended with status {reply['status']}: {reply['messages'][:500]}")
    return reply


def results_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(dir=BUILD)


def read_results(folder: str) -> tuple[dict[str, Any], np.ndarray]:
    """Returns what `sonata pca` wrote: run.json with the variances added, and the loadings in rows."""
    record = json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))
    record["variances"] = pd.read_csv(Path(folder, "variance.tsv"), sep="\t")["variance"].to_numpy()
    return record, pd.read_csv(Path(folder, "loadings.tsv"), sep="\t", index_col=0).to_numpy().T


def command(probe: Probe) -> Iterator[Row]:
    data, script = datasets.leukemia(), Path(__file__).with_name("script.py")
    with results_folder() as out, results_folder() as peer_out:
        sonata = Side(lambda: run(probe, SONATA, "pca", datasets.LEUKEMIA, "-o", out), reports="seconds", repeats=3)
        python = Side(lambda: run(probe, sys.executable, "-P", script, datasets.LEUKEMIA, peer_out), reports="seconds")
        ours, theirs = alternate(4, sonata, python)
        checked = accuracy.check_components(data, *read_results(out), accuracy.exact(data, 10))
    yield faster("`sonata pca leukemia.tsv.gz`, start to exit", ours, "pandas and scikit-learn", theirs, 10, checked)


def read(probe: Probe) -> Iterator[Row]:
    file = datasets.table_file()
    sonata = Side(lambda: probe.ask("read", file=file), reports="seconds")
    pandas = Side(lambda: pd.read_csv(file, sep="\t", index_col=0))
    ours, theirs = alternate(2, sonata, pandas)
    error = np.abs(sonata.last["sums"] / pandas.last.to_numpy().sum(axis=1) - 1).max()
    work = f"Reading a TSV of {size(file.stat().st_size)}"
    yield faster(work, ours, "pandas", theirs, 3, within("error of the sums", error, 1e-12))

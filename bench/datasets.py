"""The leukemia data, and generated files that are kept under build/bench/data."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from .harness import BUILD, ROOT

LEUKEMIA = ROOT / "data" / "leukemia.tsv.gz"
FEATURES = 12_625


def kept(name: str, write: Callable[[Path], object]) -> Path:
    """Returns a generated file, which is whole if it is there."""
    path = BUILD / "data" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name("partial-" + name)
        write(partial)
        partial.rename(path)
    return path


@functools.cache
def leukemia() -> np.ndarray:
    return np.ascontiguousarray(pd.read_csv(LEUKEMIA, sep="\t", index_col=0).to_numpy(dtype=float).T)


def leukemia_file() -> Path:
    return kept("leukemia.npy", lambda path: np.save(path, leukemia()))


def centred_leukemia_file() -> Path:
    return kept("leukemia-centred.npy", lambda path: np.save(path, leukemia() - leukemia().mean(axis=0)))


def lineage() -> np.ndarray:
    """Returns 1 for T-cell leukemia and 0 for B-cell."""
    return (pd.read_csv(ROOT / "data" / "leukemia_samples.tsv", sep="\t")["lineage"] == "T").to_numpy(dtype=float)

"""The leukemia data, and generated files that are kept under build/bench/data."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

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


def spreads(rng: np.random.Generator, features: int) -> np.ndarray:
    """Returns deviations, shuffled, whose j-th largest variance is 1/√j: a spectrum with no gap to help a solver."""
    return rng.permutation(np.arange(1, features + 1) ** -0.25)


def gaussian(samples: int, features: int) -> np.ndarray:
    """Returns independent features with means of 2 to 12, as in a table of log expression."""
    rng = np.random.default_rng(1)
    data = rng.standard_normal((samples, features))
    data *= spreads(rng, features)
    data += rng.uniform(2, 12, features)
    return data


def dense_file(samples: int = 5_000, features: int = FEATURES, dtype: str = "float64") -> Path:
    name = f"dense-{samples}x{features}-{dtype}.npy"
    return kept(name, lambda path: np.save(path, gaussian(samples, features).astype(dtype, copy=False)))


def sparse_file(samples: int = 50_000, density: float = 0.05) -> Path:
    def write(path: Path) -> None:
        rng = np.random.default_rng(1)
        blocks = [scipy.sparse.csr_array(rng.random((1000, FEATURES)) < density) for _ in range(samples // 1000)]
        data = scipy.sparse.vstack(blocks, format="csr", dtype=float)
        data.data = rng.uniform(0.1, 1, data.nnz) * spreads(rng, FEATURES)[data.indices]
        scipy.io.mmwrite(path, data, precision=6)

    return kept(f"sparse-{samples}x{FEATURES}.mtx", write)


def table_file(samples: int = 5_000) -> Path:
    """Returns a table like the leukemia file, with a named row for each gene and three decimals."""

    def write(path: Path) -> None:
        header = "\t".join(["gene", *(f"s{i}" for i in range(samples))])
        rows = np.column_stack([np.arange(FEATURES), gaussian(samples, FEATURES).T])
        np.savetxt(path, rows, fmt="g%d" + samples * "\t%.3f", header=header, comments="")

    return kept(f"table-{samples}x{FEATURES}.tsv", write)

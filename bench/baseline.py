"""The peers in NumPy and SciPy. Data has samples in rows, and components come back in rows."""

import time
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

AGENTS = 30


def push_sum(rng: np.random.Generator) -> np.ndarray:
    agent, linked = np.arange(AGENTS), np.eye(AGENTS)
    linked[(agent + 1) % AGENTS, agent] = 1
    linked[(agent + rng.integers(2, AGENTS, AGENTS)) % AGENTS, agent] = 1
    return linked / 3


def iteration(data: np.ndarray, count: int = 200, alpha: float = 0.2, tau: float = 1.0) -> dict[str, float]:
    """Times the paper's PCA iteration with BLAS and no large temporaries."""
    rng = np.random.default_rng(1)
    parts = np.array_split(data - data.mean(axis=0), AGENTS)
    x = rng.standard_normal((AGENTS, data.shape[1]))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    g = np.array([-2 * (part @ row) @ part for part, row in zip(parts, x, strict=True)])
    y, work, spare, phi, times = g.copy(), np.empty_like(x), np.empty_like(x), np.ones(AGENTS), []
    for a in [push_sum(rng) for _ in range(count)]:
        start = time.perf_counter()
        np.multiply(y, -AGENTS / tau, out=work)
        work += x
        work *= (alpha / np.maximum(1, np.sqrt(np.einsum("ij,ij->i", work, work))))[:, None]
        x *= 1 - alpha
        work += x
        mixed = a @ phi
        w, phi = a * phi / mixed[:, None], mixed
        np.matmul(w, work, out=x)
        for part, row, out in zip(parts, x, work, strict=True):
            np.dot(-2 * (part @ row), part, out=out)
        np.subtract(work, g, out=g)
        g *= 1 / phi[:, None]
        np.matmul(w, y, out=spare)
        np.add(spare, g, out=y)
        g, work = work, g
        times.append(time.perf_counter() - start)
    np.testing.assert_allclose(phi @ y, g.sum(axis=0), atol=1e-6)
    return {"seconds": float(np.median(times))}


def block(data: np.ndarray, k: int = 10, rounds: int = 12) -> dict[str, float]:
    """Times block SONATA on 2k columns to a relative residual of 1e-7, the checks excluded."""
    rng = np.random.default_rng(1)
    data = data - data.mean(axis=0)
    parts, tau = np.array_split(data, AGENTS), 1e-9 * np.sum(data * data)
    x = np.tile(np.linalg.qr(rng.standard_normal((data.shape[1], 2 * k)))[0].T, (AGENTS, 1, 1))
    overlaps = [row @ part.T for part, row in zip(parts, x, strict=True)]
    y = np.array([-2 * overlap @ part for part, overlap in zip(parts, overlaps, strict=True)])
    work, one, phi, seconds = np.ones_like(x), np.ones_like(x[0]), np.ones(AGENTS), 0.0
    for count in range(1, 200):
        start = time.perf_counter()
        for i in range(AGENTS):
            np.multiply(y[i], -AGENTS / tau, out=one)
            one += x[i]
            values, vectors = np.linalg.eigh(one @ one.T)
            np.matmul(vectors / np.sqrt(np.maximum(values, 1)) @ vectors.T, one, out=work[i])
        a = np.linalg.multi_dot([push_sum(rng) for _ in range(rounds)])
        w = a * phi / (a @ phi)[:, None]
        np.matmul(w, work.reshape(AGENTS, -1), out=x.reshape(AGENTS, -1))
        for i, part in enumerate(parts):
            overlap = x[i] @ part.T
            np.matmul(-2 / phi[i] * (overlap - overlaps[i]), part, out=one)
            np.add(y[i], one, out=work[i])
            overlaps[i] = overlap
        np.matmul(w, work.reshape(AGENTS, -1), out=y.reshape(AGENTS, -1))
        phi = a @ phi
        seconds += time.perf_counter() - start

        basis = np.linalg.qr(np.tensordot(phi, x, 1).T)[0]
        _, singular, rotation = np.linalg.svd(data @ basis, full_matrices=False)
        loadings = basis @ rotation[:k].T
        residual = data.T @ (data @ loadings) / singular[:k] ** 2 - loadings
        if np.linalg.norm(residual, axis=0).max() < 1e-7:
            return {"seconds": seconds, "iterations": count}
    raise RuntimeError("the block recipe did not converge")


def gram(data: np.ndarray, k: int) -> np.ndarray:
    centred = data - data.mean(axis=0)
    wide = centred.shape[0] < centred.shape[1]
    short = centred if wide else centred.T
    vectors = scipy.linalg.eigh(short @ short.T, subset_by_index=[len(short) - k, len(short) - 1])[1]
    return (vectors.T @ centred if wide else vectors.T)[::-1]


def numpy_gram(data: np.ndarray, k: int) -> np.ndarray:
    """The Gram route without SciPy, for data that has fewer samples than features."""
    centred = data - data.mean(axis=0)
    return np.linalg.eigh(centred @ centred.T)[1][:, ::-1][:, :k].T @ centred


def arpack(data: Any, k: int) -> np.ndarray:
    """ARPACK with implicit centring, as scikit-learn runs it on sparse input."""
    mean = np.asarray(data.mean(axis=0)).ravel()
    centred = scipy.sparse.linalg.LinearOperator(
        data.shape,
        matvec=lambda v: data @ v.ravel() - mean @ v.ravel(),
        rmatvec=lambda u: data.T @ u.ravel() - mean * u.sum(),
        dtype=float,
    )
    _, values, vectors = scipy.sparse.linalg.svds(centred, k, tol=1e-7, random_state=0)
    return vectors[np.argsort(-values)]

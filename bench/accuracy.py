"""Checks of principal components, computed in NumPy from the data and never by the code under test."""

from typing import Any

import numpy as np

from .harness import require, within

TOLERANCE = 1e-7


def exact(data: np.ndarray, k: int) -> np.ndarray:
    return np.linalg.svd(data - data.mean(axis=0), full_matrices=False)[2][:k]


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def sine(vectors: np.ndarray, reference: np.ndarray) -> float:
    """Returns the largest sine of the angle between a row and its reference."""
    vectors, reference = unit(vectors), unit(reference)
    aside = vectors - reference * np.sum(vectors * reference, axis=1, keepdims=True)
    return float(np.linalg.norm(aside, axis=1).max())


def measure(data: Any, vectors: np.ndarray) -> tuple[np.ndarray, float]:
    """Returns the variance along each row of vectors, and the largest ‖Cv − λv‖/λ."""
    columns = unit(vectors).T
    scores = data @ columns
    scores -= scores.mean(axis=0)
    squares = np.sum(scores * scores, axis=0)
    residuals = np.linalg.norm(data.T @ scores / squares - columns, axis=0)
    return squares / (data.shape[0] - 1), float(residuals.max())


def check_variances(variances: Any, expected: np.ndarray) -> str:
    return within("variance error", float(np.abs(variances / expected - 1).max()), 1e-8)


def check_components(data: Any, reply: dict[str, Any], loadings: np.ndarray, reference: np.ndarray) -> str:
    """Checks a converged PCA against a reference's components."""
    require(reply["converged"], "the run did not converge")
    check_variances(reply["variances"], measure(data, reference)[0])
    residual = within("residual", measure(data, loadings)[1], 1.01 * TOLERANCE)
    return f"{residual}, {within('sine', sine(loadings, reference), 1e-5)}"

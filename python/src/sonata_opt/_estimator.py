"""What the estimators share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _arguments, _call

T = TypeVar("T")

ACCEPTED: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}
# The library finds NaN in a pass that it makes anyway.
ACCEPTED_TO_FIT: dict[str, Any] = ACCEPTED | {"ensure_all_finite": False, "ensure_min_samples": 2}

_BLOCK_VALUES = 1 << 18


class Estimator(BaseEstimator):
    agents: int | None
    graph: _arguments.Graph
    tol: float
    max_iter: int | None
    n_threads: int | None
    backend: str
    random_state: _arguments.Seed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_iter_")

    def _solve(self, name: str, X: Any, arguments: tuple[Any, ...], read: Callable[[Any], T]) -> _call.Outcome[T]:
        settings = _arguments.settings(
            agents=self.agents,
            graph=self.graph,
            tol=self.tol,
            max_iter=self.max_iter,
            random_state=self.random_state,
            threads=_arguments.threads(self.n_threads),
            backend=_arguments.word("backend", self.backend),
        )
        try:
            return _call.solve(name, (_arguments.matrix(X), *arguments), settings, read, self._is_brief(X))
        except ValueError as error:
            refusal = error
        if sparse.issparse(X) and "sum the duplicates" in str(refusal):  # as SciPy does with a cell stored twice
            X = X.copy()
            X.sum_duplicates()
            return _call.solve(name, (_arguments.matrix(X), *arguments), settings, read)
        assert_all_finite(X, input_name="X")
        raise refusal

    def _is_brief(self, X: Any) -> bool:
        """Tells whether the solve is sure to end in well under a second."""
        return False

    def _forget_fit(self) -> None:
        """A fit that fails must not leave the last one's model beside the new data's feature names."""
        for name in ("n_iter_", "feature_names_in_"):
            if hasattr(self, name):
                delattr(self, name)

    def _validate_new(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **ACCEPTED)


def project(X: Any, weights: NDArray[np.float64], center: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
    """Returns (X − center) @ weights in float64, a block at a time, so that X is neither copied nor converted whole."""
    if center is None and X.dtype == np.float64:
        return np.asarray(X @ weights)
    if not sparse.issparse(X):
        product = np.empty((X.shape[0], *weights.shape[1:]))
        step = max(16, _BLOCK_VALUES // X.shape[1])
        for top in range(0, X.shape[0], step):
            block = X[top : top + step]
            product[top : top + step] = (block if center is None else block - center) @ weights
        return product

    if X.dtype == np.float64:
        product = np.asarray(X @ weights)
    elif X.format == "csr":
        step = max(1, _BLOCK_VALUES * X.shape[0] // max(X.nnz, 1))
        product = np.concatenate([X[top : top + step] @ weights for top in range(0, X.shape[0], step)])
    else:
        product = np.zeros((X.shape[0], *weights.shape[1:]))
        step = max(1, max(_BLOCK_VALUES, product.size) * X.shape[1] // max(X.nnz, 1))  # each block adds a whole product
        for left in range(0, X.shape[1], step):
            product += X[:, left : left + step] @ weights[left : left + step]
    if center is not None:
        product -= center @ weights
    return product

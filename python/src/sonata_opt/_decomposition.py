"""Principal components, dense and sparse."""

from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from . import _abi, _arguments
from ._call import borrow, copy_out
from ._estimator import ACCEPTED_TO_FIT, Estimator, project

Floats = NDArray[np.float64]
Self = TypeVar("Self", bound="_Decomposition")


@dataclass(frozen=True)
class _Components:
    loadings: Floats
    scores: Floats | None
    variances: Floats
    total_variance: float
    center: Floats
    scale: Floats
    iterations: int


class _Decomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    center: bool
    scale: bool

    components_: Floats
    explained_variance_: Floats
    explained_variance_ratio_: Floats
    mean_: Floats
    scale_: Floats
    n_components_: int
    n_samples_: int
    n_iter_: int

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Finds the components of X, which has a row for each sample. y is ignored."""
        self._fit(self._validate_fit(X), with_scores=False)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> NDArray[np.floating[Any]]:
        """Fits, and returns the scores that the fit has already found."""
        X = self._validate_fit(X)
        scores = self._fit(X, with_scores=True).scores
        assert scores is not None
        return self._finish(scores[:, : self.n_components_], X.dtype)

    def transform(self, X: Any) -> NDArray[np.floating[Any]]:
        """Returns the scores, ((X − mean_) / scale_) @ components_.T."""
        X = self._validate_new(X)
        return self._finish(project(X, (self.components_ / self.scale_).T, self.mean_), X.dtype)

    def inverse_transform(self, X: Any) -> NDArray[np.floating[Any]]:
        """Returns the samples in the components' span that have the scores X."""
        check_is_fitted(self)
        scores = check_array(X, dtype=(np.float64, np.float32))
        if scores.shape[1] != self.n_components_:
            raise ValueError(f"X has {scores.shape[1]} columns, but there are {self.n_components_} components")
        samples = scores @ (self._inverse() * self.scale_)
        samples += self.mean_
        return np.asarray(samples, scores.dtype)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _validate_fit(self, X: Any) -> Any:
        self._forget_fit()
        if type(X) is np.ndarray and X.dtype in ACCEPTED_TO_FIT["dtype"] and X.ndim == 2 and min(X.shape) > 1:
            # There is nothing to convert, and finding that out takes scikit-learn a good part of a short solve.
            self.n_features_in_ = X.shape[1]
            return X
        return validate_data(self, X, **ACCEPTED_TO_FIT)

    def _fit(self, X: Any, with_scores: bool) -> _Components:
        raise NotImplementedError

    def _inverse(self) -> Floats:
        raise NotImplementedError

    def _finish(self, scores: Floats, dtype: Any) -> NDArray[np.floating[Any]]:
        return np.ascontiguousarray(scores, dtype)

    def _find(self, X: Any, with_scores: bool, **options: Any) -> _Components:
        def read(result: _abi.PcaResult) -> _Components:
            # A view spares a copy, but keeps the scores alive too, so it is for data whose scores are the smaller.
            take = partial(borrow, result) if result.samples <= result.features else copy_out
            return _Components(
                loadings=take(result.loadings, result.features, result.components),
                scores=copy_out(result.scores, result.samples, result.components) if with_scores else None,
                variances=take(result.variances, result.components),
                total_variance=result.total_variance,
                center=take(result.center, result.features),
                scale=take(result.scale, result.features),
                iterations=result.run.contents.iterations,
            )

        options |= {
            "no_center": not _arguments.flag("center", self.center),
            "scale": _arguments.flag("scale", self.scale),
        }
        return self._solve("sonata_pca", X, (_abi.PcaOptions(**options),), read).value

    def _keep(self, found: _Components, count: int, samples: int) -> None:
        self.components_ = np.ascontiguousarray(found.loadings[:, :count]).T
        self.explained_variance_ = found.variances[:count]
        self.explained_variance_ratio_ = self.explained_variance_ / found.total_variance
        self.mean_, self.scale_ = found.center, found.scale
        self.n_components_, self.n_samples_, self.n_iter_ = count, samples, found.iterations


class PCA(_Decomposition):
    """Exact principal components, of pooled data or by agents that each hold some of the samples.

    Parameters
    ----------
    n_components : int, float or None
        A count, at most the data's rank; a fraction of the variance to explain; or None for the rank.
    whiten : bool
        Gives the scores unit variance.
    center, scale : bool
        Take off each feature's mean, and give it unit variance (divisor n − 1). Sparse data stays sparse.
    agents : int or None
        Splits the samples, in order and evenly, over that many agents. None pools them.
    graph : str, edges or None
        The agents' network, as in `minimize`.
    tol : float
        The relative stationarity to reach. 0 runs all of `max_iter`.
    max_iter : int or None
        None is a limit that suits the method. Reaching it gives a ConvergenceWarning.
    n_threads : int or None
        None is OMP_NUM_THREADS, or else one for each core. It changes no bit of the answer.
    backend : str
        "auto" (the CPU's best), "avx512", "avx2", "neon", "go", or "cuda" with the CUDA build of the library.
    random_state : int, RandomState, Generator or None
        Fixes the start and any random graph.

    Attributes
    ----------
    components_ : (n_components_, n_features_in_)
        Rows of unit length, whose largest entry is positive.
    explained_variance_, explained_variance_ratio_, singular_values_ : (n_components_,)
    noise_variance_ : float
        The mean variance of the components left out.
    mean_, scale_ : (n_features_in_,)
        What is taken off each feature, and what it is then divided by.
    n_components_, n_samples_, n_features_in_, n_iter_ : int
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        whiten: bool = False,
        center: bool = True,
        scale: bool = False,
        agents: int | None = None,
        graph: _arguments.Graph = None,
        tol: float = 1e-7,
        max_iter: int | None = None,
        n_threads: int | None = None,
        backend: str = "auto",
        random_state: _arguments.Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
        self.center = center
        self.scale = scale
        self.agents = agents
        self.graph = graph
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.backend = backend
        self.random_state = random_state

    def _fit(self, X: Any, with_scores: bool) -> _Components:
        _arguments.flag("whiten", self.whiten)
        wanted, most = self.n_components, min(X.shape)
        if isinstance(wanted, float | np.floating):
            found, count = self._explain(X, with_scores, float(wanted))
        else:
            count = _arguments.count("n_components", wanted)
            found = self._find(X, with_scores, components=count or most, up_to_rank=not count)
            count = len(found.variances)
        self._keep(found, count, X.shape[0])
        self.singular_values_ = np.sqrt(self.explained_variance_ * (X.shape[0] - 1))
        unexplained = max(found.total_variance - self.explained_variance_.sum(), 0.0)
        self.noise_variance_ = float(unexplained / (most - count)) if count < most else 0.0
        return found

    def _is_brief(self, X: Any) -> bool:
        direct = self.agents is None and self.graph is None and self.max_iter is None and self.tol > 0
        return direct and isinstance(X, np.ndarray) and min(X.shape) <= 256 and X.size <= 1 << 22

    def _explain(self, X: Any, with_scores: bool, fraction: float) -> tuple[_Components, int]:
        """Asks for more and more components, until they explain the fraction."""
        if not 0 < fraction < 1:
            raise ValueError(f"n_components must be a whole number, or a fraction between 0 and 1, not {fraction!r}")
        asked = 16
        while True:
            found = self._find(X, with_scores, components=asked, up_to_rank=True)
            ratios = found.variances / found.total_variance
            count = int(np.searchsorted(np.cumsum(ratios), fraction, side="right")) + 1
            if count <= len(ratios) or len(ratios) < asked:
                return found, min(count, len(ratios))
            asked *= 3

    def _finish(self, scores: Floats, dtype: Any) -> NDArray[np.floating[Any]]:
        return super()._finish(scores / np.sqrt(self.explained_variance_) if self.whiten else scores, dtype)

    def _inverse(self) -> Floats:
        return self.components_ * np.sqrt(self.explained_variance_)[:, None] if self.whiten else self.components_


class SparsePCA(_Decomposition):
    """Principal components with few nonzero loadings. Each is a local maximum of the variance that the earlier leave.

    Parameters
    ----------
    n_components : int or None
        None is ten, or the data's rank if that is lower.
    n_nonzero : int or None
        The nonzero loadings of each component. With neither this nor `alpha`, a tenth of the features, rounded up.
    alpha : float or None
        In place of a count, each component maximises its variance less alpha * sum(g(loading)).
    penalty, theta, shape
        g, as in `SparseRegression`.
    center, scale, agents, graph, tol, max_iter, n_threads, backend, random_state
        As in `PCA`.

    Attributes
    ----------
    components_, mean_, scale_, n_components_, n_samples_, n_features_in_, n_iter_
        As in `PCA`. The components need not be orthogonal.
    explained_variance_, explained_variance_ratio_ : (n_components_,)
        Adjusted so that nothing is counted twice.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        n_nonzero: int | None = None,
        alpha: float | None = None,
        penalty: str = "l1",
        theta: float = 2.0,
        shape: float | None = None,
        center: bool = True,
        scale: bool = False,
        agents: int | None = None,
        graph: _arguments.Graph = None,
        tol: float = 1e-7,
        max_iter: int | None = None,
        n_threads: int | None = None,
        backend: str = "auto",
        random_state: _arguments.Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.n_nonzero = n_nonzero
        self.alpha = alpha
        self.penalty = penalty
        self.theta = theta
        self.shape = shape
        self.center = center
        self.scale = scale
        self.agents = agents
        self.graph = graph
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.backend = backend
        self.random_state = random_state

    def _fit(self, X: Any, with_scores: bool) -> _Components:
        options: dict[str, Any] = {"components": _arguments.count("n_components", self.n_components)}
        if self.alpha is None:
            if self.penalty != "l1":
                raise ValueError(f"penalty={self.penalty!r} needs an alpha")
            options["nonzeros"] = _arguments.count("n_nonzero", self.n_nonzero) or (X.shape[1] + 9) // 10
        elif self.n_nonzero is None:
            options["penalty"] = _arguments.penalty(self.penalty, self.alpha, self.theta, self.shape)
        else:
            raise ValueError("give n_nonzero or alpha, not both")
        found = self._find(X, with_scores, **options)
        self._keep(found, len(found.variances), X.shape[0])
        return found

    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.pinv(self.components_).T, np.float64)

"""Penalised linear and logistic regression."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from . import _abi, _arguments
from ._call import copy_out
from ._estimator import ACCEPTED_TO_FIT, Estimator, project

Floats = NDArray[np.float64]


class _Regression(Estimator):
    alpha_: float
    alphas_: Floats
    cv_loss_: Floats
    n_iter_: int

    def __init__(
        self,
        alpha: float | None = None,
        *,
        penalty: str = "l1",
        theta: float = 2.0,
        shape: float | None = None,
        cv: int | None = None,
        fit_intercept: bool = True,
        scale: bool = False,
        agents: int | None = None,
        graph: _arguments.Graph = None,
        tol: float = 1e-7,
        max_iter: int | None = None,
        n_threads: int | None = None,
        backend: str = "auto",
        random_state: _arguments.Seed = 0,
    ) -> None:
        self.alpha = alpha
        self.penalty = penalty
        self.theta = theta
        self.shape = shape
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.scale = scale
        self.agents = agents
        self.graph = graph
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.backend = backend
        self.random_state = random_state

    def _fit(self, X: Any, y: Any, logistic: bool) -> tuple[Floats, float]:
        """Returns the coefficients and the intercept, and keeps the rest."""
        options = _abi.RegressOptions(
            penalty=_arguments.penalty(self.penalty, 0 if self.alpha is None else self.alpha, self.theta, self.shape),
            logistic=logistic,
            cross_validate=self.alpha is None,
            folds=_arguments.count("cv", self.cv, least=2),
            no_intercept=not _arguments.flag("fit_intercept", self.fit_intercept),
            scale=_arguments.flag("scale", self.scale),
        )

        def read(r: _abi.RegressResult) -> tuple[Floats, float, float, Floats, Floats, int]:
            path = copy_out(r.path_lambda, r.path_length), copy_out(r.path_error, r.path_length)
            return copy_out(r.coefficients, r.features), r.intercept, r.lambda_, *path, r.run.contents.iterations

        response = np.require(y, np.float64, ("C", "A")).ctypes.data_as(_abi.Doubles)
        outcome = self._solve("sonata_regress", X, (response, options), read)
        coefficients, intercept, self.alpha_, self.alphas_, self.cv_loss_, self.n_iter_ = outcome.value
        return coefficients, intercept


class SparseRegression(RegressorMixin, _Regression):
    """Minimises half the mean squared error plus alpha * sum(g(coefficient)), which for "l1" is scikit-learn's Lasso.

    Parameters
    ----------
    alpha : float or None
        None picks it by cross-validation.
    penalty : str
        g: "l1", "ridge", or the nonconvex "log", "exp", "tl1", "scad", "lp+" or "lp-".
    theta : float
        How sharply a nonconvex g bends.
    shape : float or None
        a of "scad" (3.7), epsilon of "lp+" (0.1), or the power of "lp-" (-0.5).
    cv : int or None
        The number of folds, which `random_state` draws. None is five.
    fit_intercept : bool
    scale : bool
        Penalises as if each feature had unit variance. The coefficients stay in the data's units.
    agents, graph, tol, max_iter, n_threads, backend, random_state
        As in `PCA`.

    Attributes
    ----------
    coef_ : (n_features_in_,)
    intercept_, alpha_ : float
    alphas_, cv_loss_ : arrays
        What cross-validation tried, from the largest down, and the mean held-out loss of each. Empty without it.
    n_features_in_, n_iter_ : int
    """

    def fit(self, X: Any, y: Any) -> "SparseRegression":
        """Fits one response y to X, which has a row for each sample."""
        self._forget_fit()
        X, y = validate_data(self, X, y, y_numeric=True, **ACCEPTED_TO_FIT)
        self.coef_, self.intercept_ = self._fit(X, y, logistic=False)
        return self

    def predict(self, X: Any) -> Floats:
        """Returns X @ coef_ + intercept_."""
        return project(self._validate_new(X), self.coef_) + self.intercept_


class SparseLogisticRegression(ClassifierMixin, _Regression):
    """Minimises the mean logistic loss of two classes plus alpha * sum(g(coefficient)).

    The parameters and attributes are those of `SparseRegression`, with `classes_`.
    As in scikit-learn's classifiers, `coef_` is (1, n_features_in_) and `intercept_` is (1,).
    """

    def fit(self, X: Any, y: Any) -> "SparseLogisticRegression":
        """Fits the labels y to X, which has a row for each sample."""
        self._forget_fit()
        X, y = validate_data(self, X, y, **ACCEPTED_TO_FIT)
        check_classification_targets(y)
        classes, labels = np.unique(y, return_inverse=True)
        if len(classes) != 2:
            found = "1 class" if len(classes) == 1 else f"{len(classes)} classes"
            raise ValueError(f"Only binary classification is supported. y has {found}.")
        coefficients, intercept = self._fit(X, labels, logistic=True)
        self.classes_, self.coef_, self.intercept_ = classes, coefficients[None], np.array([intercept])
        return self

    def decision_function(self, X: Any) -> Floats:
        """Returns the log-odds of classes_[1]."""
        return project(self._validate_new(X), self.coef_[0]) + float(self.intercept_[0])

    def predict(self, X: Any) -> NDArray[Any]:
        """Returns the likelier class."""
        second = self.decision_function(X) > 0
        return np.asarray(self.classes_[second.astype(np.intp)])

    def predict_proba(self, X: Any) -> Floats:
        """Returns a column of probabilities for each class."""
        return np.asarray(expit(np.outer(self.decision_function(X), [-1, 1])))

    def predict_log_proba(self, X: Any) -> Floats:
        """Returns a column of log-probabilities for each class."""
        return np.asarray(log_expit(np.outer(self.decision_function(X), [-1, 1])))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

"""The estimators as scikit-learn's tools use them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import decomposition
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.estimator_checks import check_estimator

from sonata_opt import PCA, SparseLogisticRegression, SparsePCA, SparseRegression

ESTIMATORS = [PCA, SparsePCA, SparseRegression, SparseLogisticRegression]


@pytest.mark.parametrize("agents", [None, 2])
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_check_estimator(kind, agents):
    outcomes = check_estimator(kind(agents=agents), on_fail=None, on_skip=None)
    assert len(outcomes) > 40
    assert {o["check_name"]: o["exception"] for o in outcomes if o["status"] == "failed"} == {}


def test_grid_search_picks_what_scikit_learn_does(data, response):
    def search(pca, lasso):
        grid = {"pca__n_components": [2, 20], "lasso__alpha": [0.001, 0.3]}
        return GridSearchCV(Pipeline([("pca", pca), ("lasso", lasso)]), grid, cv=3).fit(data, response)

    ours, theirs = search(PCA(), SparseRegression()), search(decomposition.PCA(), Lasso(tol=1e-12))
    assert ours.best_params_ == theirs.best_params_
    assert_allclose(ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"], atol=1e-6)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_pickle(kind, data, response):
    model = kind(agents=3, graph=[(0, 1), (1, 2), (2, 0)])
    if hasattr(model, "predict"):
        model.set_params(alpha=0.05)
    model.fit(data, response > np.median(response))
    method = "transform" if hasattr(model, "transform") else "predict"
    assert_array_equal(getattr(pickle.loads(pickle.dumps(model)), method)(data), getattr(model, method)(data))


def test_pandas_names(data):
    frame = pd.DataFrame(data, index=[f"s{i}" for i in range(80)], columns=[f"g{j}" for j in range(30)])
    model = PCA(2).set_output(transform="pandas")
    scores = model.fit_transform(frame)
    assert list(scores.columns) == list(model.get_feature_names_out()) == ["pca0", "pca1"]
    assert scores.index.equals(frame.index)
    assert list(model.feature_names_in_) == list(frame.columns)
    with pytest.raises(ValueError, match="feature names"):
        model.transform(frame.iloc[:, ::-1])
    assert not hasattr(model.fit(data), "feature_names_in_")


@pytest.mark.parametrize("model", [PCA(3), SparsePCA(2, n_nonzero=20), SparseRegression(0.001)])
def test_a_short_run_warns_at_the_callers_line(model, data, response):
    with pytest.warns(ConvergenceWarning, match="not converged after") as caught:
        model.set_params(agents=8, max_iter=1).fit(data, response)
    assert caught[0].filename == __file__


def test_a_failed_fit_leaves_no_model(data):
    model = PCA(2).fit(data)
    with pytest.raises(ValueError, match="no variance"):
        model.fit(np.ones((5, 30)))
    with pytest.raises(NotFittedError):
        model.transform(data)


def test_random_state(data):
    def fit(**parameters):
        return PCA(3, agents=5, **parameters).fit(data).components_

    assert_array_equal(fit(random_state=7, n_threads=1), fit(random_state=7, n_threads=3))
    assert not np.array_equal(fit(random_state=7), fit(random_state=8))
    for source in (None, np.random.RandomState(0), np.random.default_rng(0)):
        assert_allclose(fit(random_state=source), fit(), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PCA(0), "n_components must be"),
        (PCA(1.0), "n_components must be"),
        (PCA("mle"), "n_components must be"),
        (PCA(2**64 + 2), "n_components must be"),
        (PCA(31), "at most 30"),
        (PCA(agents=0), "agents must be"),
        (PCA(agents=81), "81 agents cannot share 80 samples"),
        (PCA(graph="ring"), "needs a number of agents"),
        (PCA(agents=3, graph="moebius"), "moebius"),
        (PCA(tol=-1), "tol must be"),
        (PCA(tol=np.nan), "tol must be"),
        (PCA(max_iter=0), "max_iter must be"),
        (PCA(n_threads=-1), "n_threads must be"),
        (PCA(random_state=-1), "random_state must be"),
        (PCA(center="no"), "center must be"),
        (SparsePCA(n_nonzero=31), "only 30 features"),
        (SparsePCA(n_nonzero=3, alpha=0.1), "not both"),
        (SparsePCA(penalty="log"), "needs an alpha"),
        (SparsePCA(1, alpha=1e9), "use a smaller one"),
        (SparseRegression(-1), "alpha must be"),
        (SparseRegression(penalty="l2"), "there is no penalty"),
        (SparseRegression(penalty="log", theta=0), "theta must be"),
        (SparseRegression(penalty="scad", shape=0.5), "scad"),
        (SparseRegression(cv=1), "cv must be"),
    ],
)
def test_bad_parameters(model, message, data, response):
    with pytest.raises(ValueError, match=message):
        model.fit(data, response)


def test_a_backend_that_cannot_run_is_an_error(data):
    with pytest.raises(RuntimeError, match="unknown backend"):
        PCA(backend="tpu").fit(data)
    with pytest.raises(RuntimeError, match="no CUDA support"):
        PCA(backend="cuda").fit(data)

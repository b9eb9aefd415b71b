"""The estimators' numbers, against scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import decomposition, linear_model

from sonata_opt import PCA, SparseLogisticRegression, SparsePCA, SparseRegression

ATTRIBUTES = ["explained_variance_", "explained_variance_ratio_", "singular_values_", "noise_variance_", "mean_"]


def assert_same_pca(data, count, whiten=False, **parameters):
    ours = PCA(count, whiten=whiten, **parameters)
    theirs = decomposition.PCA(count, whiten=whiten, svd_solver="full")
    dense = data.toarray() if sparse.issparse(data) else data
    scores, expected = ours.fit_transform(data), theirs.fit_transform(dense)
    assert ours.n_components_ == theirs.n_components_
    assert_allclose(ours.components_, theirs.components_, rtol=0, atol=1e-6)
    for name in ATTRIBUTES:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, err_msg=name)
    for got in (scores, ours.transform(data)):
        assert_allclose(got, expected, rtol=0, atol=1e-6 * np.abs(expected).max())
    assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(expected), rtol=0, atol=1e-6)


@pytest.mark.parametrize("agents", [None, 30])
def test_leukemia(leukemia, agents):
    assert_same_pca(leukemia.to_numpy(), 10, agents=agents)


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("count", [1, 5, None, 0.5, 0.999])
@pytest.mark.parametrize("agents", [None, 4])
def test_counts_and_fractions(data, count, whiten, agents):
    assert_same_pca(data, count, whiten, agents=agents)


@pytest.mark.parametrize("agents", [None, 6])
def test_close_variances_of_sparse_data(agents):
    assert_same_pca(sparse.random(900, 700, 0.03, "csr", random_state=0), 8, agents=agents)


def test_the_default_count_is_the_rank(data):
    assert PCA().fit(data[:12]).n_components_ == 11
    assert PCA(center=False).fit(data[:12]).n_components_ == 12
    assert PCA().fit(np.hstack([data[:, :4], data[:, :4]])).n_components_ == 4


def test_a_large_mean_costs_transform_no_accuracy(data):
    shifted = data + 1e9
    model = PCA(3).fit(shifted)
    assert_allclose(model.transform(shifted), (shifted - model.mean_) @ model.components_.T, rtol=0, atol=1e-12)


def test_scale_and_center(data):
    standard = (data - data.mean(0)) / data.std(0, ddof=1)
    model = PCA(scale=True).fit(data)
    assert_allclose(model.transform(data), decomposition.PCA().fit_transform(standard), atol=1e-6)
    assert_allclose(model.inverse_transform(model.transform(data)), data, atol=1e-9)
    assert_allclose(PCA(4, center=False).fit(data).singular_values_, np.linalg.svd(data)[1][:4], rtol=1e-9)


@pytest.mark.parametrize("agents", [None, 4])
def test_sparse_components(data, agents):
    model = SparsePCA(3, n_nonzero=6, agents=agents)
    scores = model.fit_transform(data)
    assert_array_equal(np.count_nonzero(model.components_, axis=1), [6, 6, 6])
    assert_allclose(scores, (data - data.mean(0)) @ model.components_.T, atol=1e-9)
    assert_allclose(model.explained_variance_, np.diag(np.linalg.qr(scores)[1]) ** 2 / 79, rtol=1e-6)
    support = np.flatnonzero(model.components_[0])
    assert_allclose(model.components_[0, support], decomposition.PCA(1).fit(data[:, support]).components_[0], atol=1e-6)
    assert_allclose(model.transform(model.inverse_transform(scores)), scores, atol=1e-9)


def test_sparse_components_by_penalty_and_by_default(data):
    counts = [np.count_nonzero(SparsePCA(1, alpha=alpha).fit(data).components_) for alpha in (0, 0.05, 0.15)]
    assert 30 == counts[0] > counts[1] > counts[2] > 0
    assert_array_equal(np.count_nonzero(SparsePCA().fit(data).components_, axis=1), [3] * 10)


@pytest.mark.parametrize("agents", [None, 4])
@pytest.mark.parametrize("intercept", [True, False])
def test_lasso_and_ridge(data, response, agents, intercept):
    for penalty, peer in {
        "l1": linear_model.Lasso(0.02, fit_intercept=intercept, tol=1e-14, max_iter=10**6),
        "ridge": linear_model.Ridge(0.02 * len(data), fit_intercept=intercept),
    }.items():
        model = SparseRegression(0.02, penalty=penalty, fit_intercept=intercept, agents=agents, tol=1e-10)
        assert_allclose(model.fit(data, response).coef_, peer.fit(data, response).coef_, atol=1e-6)
        assert_allclose(model.predict(data), peer.predict(data), atol=1e-6)


@pytest.mark.parametrize(
    ("parameters", "slope"),
    [
        ({"penalty": "log", "theta": 3}, lambda t: 3 / (1 + 3 * t) / np.log(4)),
        ({"penalty": "exp"}, lambda t: 2 * np.exp(-2 * t)),
        ({"penalty": "tl1"}, lambda t: 3 / (1 + 2 * t) ** 2),
        ({"penalty": "scad", "shape": 9}, lambda t: np.clip((36 - 8 * t) / 80, 0, 0.4)),
        ({"penalty": "lp+"}, lambda t: 0.5 / np.sqrt(t + 0.1)),
        ({"penalty": "lp-", "shape": -2}, lambda t: 4 / (1 + 2 * t) ** 3),
    ],
)
def test_nonconvex_penalties_are_stationary(data, response, parameters, slope):
    model = SparseRegression(0.01, **parameters).fit(data, response)
    pull, used = data.T @ (response - model.predict(data)) / len(data), model.coef_ != 0
    assert used.any()
    assert_allclose(pull[used], 0.01 * np.sign(model.coef_[used]) * slope(np.abs(model.coef_[used])), atol=1e-6)


def test_cross_validation(data, response):
    model = SparseRegression(cv=4).fit(data, response)
    assert model.alpha_ == model.alphas_[model.cv_loss_.argmin()]
    assert set(np.argsort(-np.abs(model.coef_))[:2]) == {0, 5}


def test_logistic(data, response):
    labels = np.where(response > np.median(response), "T", "B")
    ours = SparseLogisticRegression(0.01, penalty="ridge").fit(data, labels)
    theirs = linear_model.LogisticRegression(C=1 / (0.01 * len(data)), solver="newton-cholesky", tol=1e-12)
    assert_allclose(ours.predict_proba(data), theirs.fit(data, labels).predict_proba(data), atol=1e-6)
    assert_array_equal(ours.predict(data), theirs.predict(data))

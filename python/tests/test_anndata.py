import anndata
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import decomposition

import sonata_opt


def assert_filled(adata, data, count, keys=("X_pca", "PCs", "pca"), mask=slice(None)):
    peer = decomposition.PCA(count, svd_solver="full")
    assert_allclose(adata.obsm[keys[0]], peer.fit_transform(data[:, mask]), atol=1e-5)
    loadings = np.zeros((data.shape[1], count))
    loadings[mask] = peer.components_.T
    assert_allclose(adata.varm[keys[1]], loadings, atol=1e-6)
    assert_allclose(adata.uns[keys[2]]["variance"], peer.explained_variance_, rtol=1e-6)
    assert_allclose(adata.uns[keys[2]]["variance_ratio"], peer.explained_variance_ratio_, rtol=1e-6)


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("backed", [None, "r"])
def test_h5ad_round_trip(data, form, backed, tmp_path):
    anndata.AnnData(form(data)).write_h5ad(tmp_path / "in.h5ad")
    adata = anndata.read_h5ad(tmp_path / "in.h5ad", backed=backed)
    assert sonata_opt.pca(adata) is None
    assert adata.obsm["X_pca"].dtype == np.float32
    assert adata.uns["pca"]["params"] == {"zero_center": True, "use_highly_variable": False, "mask_var": None}
    adata.to_memory().write_h5ad(tmp_path / "out.h5ad")
    assert_filled(anndata.read_h5ad(tmp_path / "out.h5ad"), data, 29)


def test_masks(data):
    adata, mask = anndata.AnnData(sparse.csr_matrix(data)), np.arange(30) % 3 > 0
    adata.var["highly_variable"] = mask
    sonata_opt.pca(adata, 4, agents=5)
    assert_filled(adata, data, 4, mask=mask)
    assert adata.uns["pca"]["params"]["use_highly_variable"]
    sonata_opt.pca(adata, 4, mask_var=~mask)
    assert_filled(adata, data, 4, mask=~mask)
    sonata_opt.pca(adata, 4, mask_var=None)
    assert_filled(adata, data, 4)


def test_layer_key_and_copy(data):
    adata = anndata.AnnData(np.ones_like(data), layers={"log": data.copy()})
    filled = sonata_opt.pca(adata, 3, layer="log", key_added="mine", dtype="float64", copy=True)
    assert_filled(filled, data, 3, keys=["mine"] * 3)
    assert filled.obsm["mine"].dtype == np.float64
    assert not (adata.obsm or adata.varm or adata.uns)
    assert_array_equal(adata.layers["log"], data)


@pytest.mark.filterwarnings("ignore::anndata.ImplicitModificationWarning")
@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_view_is_filled_and_its_parent_is_not(data, form):
    parent = anndata.AnnData(form(data))
    view = parent[:40]
    sonata_opt.pca(view, 3)
    assert_filled(view, data[:40], 3)
    assert not (parent.obsm or parent.uns)


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_without_centring_it_is_the_truncated_svd(data, form):
    adata = sonata_opt.pca(anndata.AnnData(form(data)), 4, zero_center=False, copy=True)
    peer = decomposition.TruncatedSVD(4, algorithm="arpack", random_state=0)
    assert_allclose(adata.obsm["X_pca"], peer.fit_transform(data), atol=1e-5)
    assert_allclose(adata.uns["pca"]["variance"], peer.explained_variance_, rtol=1e-6)
    assert_allclose(adata.uns["pca"]["variance_ratio"], peer.explained_variance_ratio_, rtol=1e-6)


def test_errors_leave_it_empty(data):
    adata = anndata.AnnData(data)
    for arguments, message in [
        ({"n_comps": 31}, "at most 30"),
        ({"mask_var": "absent"}, "no column"),
        ({"mask_var": np.arange(30)}, "True or False"),
        ({"mask_var": np.zeros(30, bool)}, "no variables"),
    ]:
        with pytest.raises(ValueError, match=message):
            sonata_opt.pca(adata, **arguments)
    assert not (adata.obsm or adata.varm or adata.uns)
    with pytest.raises(TypeError, match="takes an AnnData"):
        sonata_opt.pca(data)

"""Principal components of an AnnData, stored where scanpy looks for them."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from sklearn.utils import check_array

from . import _arguments
from ._decomposition import PCA
from ._estimator import ACCEPTED_TO_FIT, project

_DEFAULT_COMPONENTS = 50
_VARIABLE = "highly_variable"


class _IfPresent:
    def __repr__(self) -> str:
        return f"<{_VARIABLE!r}, if there is such a column>"


_IF_PRESENT = _IfPresent()


def pca(
    adata: Any,
    n_comps: int | None = None,
    *,
    layer: str | None = None,
    zero_center: bool = True,
    mask_var: Any = _IF_PRESENT,
    key_added: str | None = None,
    dtype: DTypeLike = "float32",
    copy: bool = False,
    agents: int | None = None,
    graph: _arguments.Graph = None,
    tol: float = 1e-7,
    max_iter: int | None = None,
    n_threads: int | None = None,
    backend: str = "auto",
    random_state: _arguments.Seed = 0,
) -> Any:
    """Fills obsm["X_pca"], varm["PCs"] and uns["pca"] of an AnnData, as scanpy.pp.pca does.

    Parameters
    ----------
    adata : AnnData
        Dense or sparse. If it is backed by a file, its matrix is read into memory for the call.
    n_comps : int or None
        None is 50, or one less than the shorter side, or the data's rank: whichever is least.
    layer : str or None
        The layer to use in place of X.
    zero_center : bool
        Takes off each variable's mean. Sparse data stays sparse.
    mask_var : str, boolean array or None
        The variables to use, or a column of `var` that marks them; the others get loadings of 0.
        The default is "highly_variable" if there is such a column. None uses all.
    key_added : str or None
        The key for all three results, in place of the usual ones.
    dtype : dtype
        Of the scores. The computation is in float64.
    copy : bool
        Fills and returns a copy. Otherwise the result is None.
    agents, graph, tol, max_iter, n_threads, backend, random_state
        As in `PCA`.
    """
    if not all(hasattr(adata, part) for part in ("obsm", "varm", "uns")):
        raise TypeError(f"pca takes an AnnData, not {type(adata).__name__}: for a matrix, use sonata_opt.PCA")
    if mask_var is _IF_PRESENT:
        mask_var = _VARIABLE if _VARIABLE in adata.var else None
    mask = _mask(adata, mask_var)
    data = _in_memory(adata.X if layer is None else adata.layers[layer])
    if mask is not None and not mask.all():
        data = data[:, mask]

    model = PCA(
        center=zero_center,
        agents=agents,
        graph=graph,
        tol=tol,
        max_iter=max_iter,
        n_threads=n_threads,
        backend=backend,
        random_state=random_state,
    )
    data = check_array(data, **ACCEPTED_TO_FIT)
    wanted = _arguments.count("n_comps", n_comps) or max(1, min(_DEFAULT_COMPONENTS, min(data.shape) - 1))
    found = model._find(data, with_scores=True, components=wanted, up_to_rank=n_comps is None)
    scores, variance, total = found.scores, found.variances, found.total_variance
    assert scores is not None
    if not zero_center:  # scanpy then reports the scores' spread about their means, with divisor n
        samples = data.shape[0]
        means = project(data.T, np.full(samples, 1 / samples))
        variance, total = scores.var(axis=0), total * (samples - 1) / samples - means @ means
    loadings = np.zeros((adata.n_vars, len(variance)))
    loadings[slice(None) if mask is None else mask] = found.loadings

    named = isinstance(mask_var, str)
    params = {
        "zero_center": zero_center,
        "use_highly_variable": named and mask_var == _VARIABLE,
        "mask_var": mask_var if named else mask,
    }
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    adata.obsm[key_added or "X_pca"] = scores.astype(dtype, copy=False)
    adata.varm[key_added or "PCs"] = loadings
    adata.uns[key_added or "pca"] = {
        "params": params if layer is None else params | {"layer": layer},
        "variance": variance,
        "variance_ratio": variance / total,
    }
    return adata if copy else None


def _mask(adata: Any, mask_var: Any) -> NDArray[np.bool_] | None:
    if mask_var is None:
        return None
    if isinstance(mask_var, str):
        if mask_var not in adata.var:
            raise ValueError(f"adata.var has no column {mask_var!r}")
        mask_var = adata.var[mask_var]
    mask = np.array(mask_var)
    if mask.dtype != np.bool_ or mask.shape != (adata.n_vars,):
        raise ValueError(f"mask_var must be True or False for each of the {adata.n_vars} variables")
    if not mask.any():
        raise ValueError("mask_var leaves no variables")
    return mask


def _in_memory(data: Any) -> Any:
    if data is None:
        raise ValueError("adata has no X: name a layer")
    if hasattr(data, "to_memory"):  # sparse, in a file
        return data.to_memory()
    return data if hasattr(data, "tocsr") else np.asarray(data)

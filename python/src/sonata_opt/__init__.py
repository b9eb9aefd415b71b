"""Principal components, sparse regression and distributed minimisation by SONATA."""

from ._anndata import pca
from ._decomposition import PCA, SparsePCA
from ._minimize import MinimizeResult, Trace, minimize
from ._regression import SparseLogisticRegression, SparseRegression

__version__ = "0.1.0"

__all__ = [
    "PCA",
    "MinimizeResult",
    "SparseLogisticRegression",
    "SparsePCA",
    "SparseRegression",
    "Trace",
    "minimize",
    "pca",
]

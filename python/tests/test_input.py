"""Every kind of matrix gives the same answer, is read where it lies, and is left as it was."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sonata_opt import PCA, SparsePCA, SparseRegression


def wide_indices(matrix):
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def unsorted(dense):
    flipped = sparse.csr_matrix(dense[:, ::-1])
    return sparse.csr_matrix((flipped.data, dense.shape[1] - 1 - flipped.indices, flipped.indptr), dense.shape)


def stored_twice(dense):
    m = sparse.csr_matrix(dense)
    return sparse.csr_matrix((np.repeat(m.data / 2, 2), np.repeat(m.indices, 2), 2 * m.indptr), m.shape)


def read_only(dense):
    view = dense.view()
    view.flags.writeable = False
    return view


def unaligned(dense):
    return np.frombuffer(b"\0" + dense.tobytes(), offset=1).reshape(dense.shape)


IN_PLACE = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "float32 rows": lambda x: x.astype(np.float32),
    "float32 columns": lambda x: x.astype(np.float32, order="F"),
    "some columns": lambda x: np.hstack([x, x + 1])[:, : x.shape[1]],
    "some rows": lambda x: np.asfortranarray(np.vstack([x, x + 1]))[: len(x)],
    "read-only": read_only,
    "frame": pd.DataFrame,
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "float32 csr": lambda x: sparse.csr_array(x.astype(np.float32)),
    "float32 csc": lambda x: sparse.csc_array(x.astype(np.float32)),
    "64-bit csr": lambda x: wide_indices(sparse.csr_array(x)),
    "unsorted csr": unsorted,
    "unsorted float32 csr": lambda x: unsorted(x.astype(np.float32)),
}
CONVERTED = {
    "integers": lambda x: x.astype(np.int16),
    "lists": np.ndarray.tolist,
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "every other": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "big-endian": lambda x: x.astype(">f8"),
    "unaligned": unaligned,
    "coo": sparse.coo_array,
    "unsorted integer csr": lambda x: unsorted(x.astype(np.int64)),
    "stored twice": stored_twice,
}


def counts(rows, cols):
    """Small whole numbers, which every type holds exactly."""
    random = np.random.default_rng(3)
    return random.poisson(random.gamma(1, size=(rows, 4)) @ random.gamma(0.3, size=(4, cols))).astype(np.float64)


@pytest.mark.parametrize("agents", [None, 3])
@pytest.mark.parametrize("form", IN_PLACE | CONVERTED)
def test_same_answer_and_data_unchanged(form, agents):
    dense = counts(60, 25)
    response = dense[:, 0] - dense[:, 3]
    given = (IN_PLACE | CONVERTED)[form](dense.copy())
    before = pickle.dumps(given)
    for model in (PCA(3, scale=True), SparsePCA(2, n_nonzero=5), SparseRegression(0.1)):
        apply = model.predict if hasattr(model, "predict") else model.transform
        model.fit(dense, response)
        expected = apply(dense)
        model.set_params(agents=agents).fit(given, response)
        assert_allclose(apply(given), expected, atol=1e-5)
    assert pickle.dumps(given) == before


@pytest.mark.parametrize("form", IN_PLACE)
def test_python_makes_no_copy(form):
    given = IN_PLACE[form](counts(12_000, 500) + 1)
    tracemalloc.start()
    try:
        PCA(2).fit(given).transform(given)
        SparseRegression(100).fit(given, np.arange(12_000) % 2).predict(given)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12_000 * 500 * 2  # half of the values as float32


def test_the_library_makes_no_copy(run_script):
    growth = run_script("""
        import resource, numpy as np, sonata_opt
        data = np.random.default_rng(0).random((100_000, 500), np.float32)
        sonata_opt.PCA(2).fit(data[:100])
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        sonata_opt.PCA(2).fit(data)
        print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * 1024 / data.nbytes)
    """)
    assert float(growth) < 0.5


@pytest.mark.parametrize("form", ["rows", "float32 columns", "csr"])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
@pytest.mark.parametrize("model", [PCA(2), PCA(2, agents=3), SparseRegression(0.1)])
def test_values_that_are_not_finite(data, response, model, form, value, word):
    data[70, 20] = value
    with pytest.raises(ValueError, match=word):
        model.fit(IN_PLACE[form](data), response)


def test_broken_sparse_matrices(data):
    def broken(part, change):
        matrix = sparse.csr_matrix(data)
        setattr(matrix, part, change(getattr(matrix, part)))
        return matrix

    for matrix, message in [
        (broken("indices", lambda a: a + 1), "column index 30"),
        (broken("indices", lambda a: a.astype(np.int64) + 2**32), "out of range"),
        (broken("indptr", lambda a: 2 * a), "offsets from 0 to 4800"),
        (broken("indptr", lambda a: a[:-1]), "do not fit"),
        (broken("data", lambda a: a[:-1]), "do not fit"),
    ]:
        with pytest.raises(ValueError, match=message):
            PCA(2).fit(matrix)


def test_a_result_lives_as_long_as_its_arrays_and_no_longer(run_script):
    growth = run_script("""
        import resource, numpy as np, sonata_opt
        data = np.random.default_rng(0).random((12, 50_000))
        first = sonata_opt.PCA(10).fit(data).components_[2:]
        expected = first.copy()
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        for n in range(100):
            sonata_opt.PCA(10, n_threads=1).fit(data[:, ::-1])
        assert np.array_equal(first, expected)
        print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * 1024 / (100 * 10 * 50_000 * 8))
    """)
    assert float(growth) < 0.5

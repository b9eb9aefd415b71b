"""Threads, signals and forks."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

from sonata_opt import PCA

PRELUDE = """
        import multiprocessing, os, signal, threading, time
        import numpy as np
        import sonata_opt

        data = np.random.default_rng(0).normal(size=(60, 200))

        def fit(count):
            return sonata_opt.PCA(count).fit(data).n_components_
"""


def test_threads_get_their_own_answers_and_errors(data):
    def fit(count):
        try:
            return PCA(count, agents=4).fit(data).components_
        except ValueError as error:
            return str(error)

    counts = [1, 31, 2, 32, 3, 33] * 4
    with ThreadPoolExecutor(6) as pool:
        for count, answer in zip(counts, pool.map(fit, counts), strict=True):
            assert_array_equal(answer, fit(count))


@pytest.mark.parametrize(
    "endless",
    [
        "sonata_opt.PCA(3, agents=6, **forever).fit(data)",
        "sonata_opt.SparsePCA(3, **forever).fit(data)",
        "sonata_opt.SparseRegression(0.01, **forever).fit(data, data[:, 0])",
        "sonata_opt.minimize(lambda i, x: (x @ x, 2 * x), [1.0], agents=3, **forever)",
    ],
)
def test_ctrl_c(run_script, endless):
    """The signal comes from a Python thread, which could not send it if the solve held the GIL."""
    output = run_script(f"""{PRELUDE}
        signal.signal(signal.SIGINT, signal.default_int_handler)
        forever = dict(tol=0, max_iter=10**15)
        fit(1)
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {endless}
        except KeyboardInterrupt:
            print("stopped, and then", fit(2))
    """)
    assert output == "stopped, and then 2\n"  # and the process has ended, which it would not with a solve running


def test_a_second_ctrl_c_leaves_a_stuck_loss(run_script):
    output = run_script(f"""{PRELUDE}
        signal.signal(signal.SIGINT, signal.default_int_handler)
        left = threading.Event()

        def stuck(agent, x):
            for _ in range(2):
                time.sleep(0.5)
                os.kill(os.getpid(), signal.SIGINT)
            left.wait()
            return x @ x, 2 * x

        try:
            sonata_opt.minimize(stuck, [1.0])
        except KeyboardInterrupt:
            left.set()
            print("left")
    """)
    assert output == "left\n"


def test_a_fork_works_before_first_use_and_is_refused_after(run_script):
    output = run_script(f"""{PRELUDE}
        def transform(_):
            return model.transform(data).shape

        def in_children(work, method="fork"):
            with multiprocessing.get_context(method).Pool(2) as pool:
                try:
                    return pool.map(work, [1, 2])
                except RuntimeError as error:
                    return error

        if __name__ == "__main__":
            print(in_children(fit))
            model = sonata_opt.PCA(3).fit(data)
            print(in_children(fit))
            print(in_children(transform))
            print(in_children(fit, "spawn"))
            print(fit(4))
    """).splitlines()
    assert "forked" in output[1] and "spawn" in output[1]
    assert output[:1] + output[2:] == ["[1, 2]", "[(60, 3), (60, 3)]", "[1, 2]", "4"]


def test_joblib(run_script):
    output = run_script(f"""{PRELUDE}
        from joblib import Parallel, delayed
        from sklearn.model_selection import GridSearchCV

        if __name__ == "__main__":
            fit(1)
            for backend in ("loky", "threading", "multiprocessing"):
                try:
                    print(Parallel(n_jobs=2, backend=backend)(delayed(fit)(count) for count in (1, 2)))
                except RuntimeError as error:
                    print(error)
            search = GridSearchCV(sonata_opt.SparseRegression(), dict(alpha=[5, 0.01]), n_jobs=2, error_score="raise")
            print(search.fit(data, data[:, 0]).best_params_)
    """).splitlines()
    assert output[:2] == ["[1, 2]"] * 2
    assert output[2] == "[1, 2]" or "forked" in output[2]  # as the system's default is to spawn or to fork
    assert output[3] == "{'alpha': 0.01}"


def test_a_library_that_is_missing_is_named(run_script, tmp_path):
    output = run_script(
        f"""{PRELUDE}
        try:
            fit(1)
        except RuntimeError as error:
            print(error)
        """,
        env=os.environ | {"SONATA_OPT_LIBRARY": str(tmp_path / "absent.so")},
    )
    assert "absent.so cannot be loaded" in output

import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def leukemia():
    """128 samples × 12,625 probes."""
    return pd.read_csv(ROOT / "data" / "leukemia.tsv.gz", sep="\t", index_col=0).T


@pytest.fixture
def data():
    """80 × 30, with distinct variances and means that are not 0."""
    random = np.random.default_rng(1)
    mixing = np.linalg.qr(random.normal(size=(30, 30)))[0]
    return random.normal(size=(80, 30)) * 0.85 ** np.arange(30) @ mixing + random.normal(size=30)


@pytest.fixture
def response(data):
    return 3 * data[:, 0] - 2 * data[:, 5] + 1 + 0.05 * np.random.default_rng(2).normal(size=len(data))


@pytest.fixture
def run_script(tmp_path):
    """Runs code in an interpreter of its own, and returns its output. A hang fails by the time limit."""

    def run(code, **options):
        script = tmp_path / "script.py"
        script.write_text(textwrap.dedent(code))
        done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=150, **options)
        assert done.returncode == 0, done.stderr
        assert "Exception ignored" not in done.stderr
        return done.stdout

    return run

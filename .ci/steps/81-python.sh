# The Python package: its lint, each way to install it, its tests and the page's examples.
need_apt gcc git
need_pip build hatchling mypy numpy ruff
. .ci/examples.sh

(cd python && ruff check . && ruff format --check . && mypy)

# The wheel is built from the sdist, which so proves to be whole.
python3 -m build --outdir "$outside/dist" python
# A repository of the files as they are now, committed or not.
mkdir "$outside/repository"
tar -c --exclude=./.git --exclude=./build --exclude=./bin --exclude=./out . | tar -x -C "$outside/repository"
git -C "$outside/repository" init -q
git -C "$outside/repository" add -A
git -C "$outside/repository" -c user.name=ci -c user.email=ci@localhost commit -qm snapshot

cd "$outside"
cat >leukemia.py <<'PYTHON'
import sys
import numpy as np
from sklearn.decomposition import PCA
import sonata_opt

data = np.loadtxt(sys.argv[1], skiprows=1, usecols=range(1, 129)).T
ours, exact = sonata_opt.PCA(10).fit(data), PCA(10, svd_solver="full").fit(data)
np.testing.assert_allclose(ours.components_, exact.components_, rtol=0, atol=1e-6)
PYTHON

# install_fresh NAME PATH SOURCE installs in a new environment with that PATH, and runs PCA there with no Go.
install_fresh() {
  python3 -m venv "$1"
  PATH=$2 "$outside/$1/bin/pip" install --quiet --no-compile "$3"
  PATH=$outside/$1/bin python leukemia.py "$checkout/data/leukemia.tsv.gz"
}
install_fresh folder "$PATH" "$checkout/python"
install_fresh git "$PATH" "git+file://$outside/repository#subdirectory=python"
install_fresh wheel "$outside/wheel/bin" dist/*.whl

wheel/bin/pip install --quiet --no-compile anndata networkx pandas pytest
wheel/bin/pytest -q -p no:cacheprovider "$checkout/python/tests"
blocks python python.md >example.py
ln -s "$checkout/data" data
prints_as_shown python.md wheel/bin/python -W error::UserWarning example.py

install_for_emulator
SONATA_OPT_LIBRARY=$outside/cuda/lib/libsonata_opt.so LD_LIBRARY_PATH=$emulator SONATA_EMULATOR=healthy wheel/bin/python - <<'PYTHON'
import numpy as np
from sonata_opt import PCA

data = np.random.default_rng(0).normal(size=(30, 12))
np.testing.assert_allclose(PCA(2, agents=3, backend="cuda").fit(data).components_, PCA(2).fit(data).components_, atol=1e-6)
PYTHON

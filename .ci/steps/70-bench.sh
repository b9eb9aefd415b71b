need_pip ruff mypy -r bench/requirements.txt
ruff check bench
ruff format --check bench
mypy --config-file bench/mypy.ini bench

# Times mean nothing on a shared runner, but a row fails if the harness is broken or an answer is wrong.
make bench ROWS=iteration BENCH_PYTHON=python3

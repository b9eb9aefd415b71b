# The comparison with other software; see docs/performance.md.
BENCH_BUILD := build/bench
BENCH_VENV := $(BENCH_BUILD)/venv
# An interpreter that already has bench/requirements.txt can stand in for the virtual environment.
BENCH_PYTHON ?= $(BENCH_VENV)/bin/python
ROWS ?=

.PHONY: bench bench-build bench-docs

bench: bench-build
	@env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE PYTHONPATH=python/src SONATA_OPT_LIBRARY=$(CURDIR)/build/lib/libsonata_opt.so \
		$(BENCH_PYTHON) -m bench $(ROWS)

bench-build: bin/sonata $(if $(findstring python,$(or $(ROWS),python)),lib) $(if $(filter $(BENCH_VENV)/%,$(BENCH_PYTHON)),$(BENCH_VENV)/installed)
	CGO_ENABLED=0 $(GO) build -o $(BENCH_BUILD)/probe ./bench/probe
	CGO_ENABLED=0 $(GO) test -c -o $(BENCH_BUILD)/kernel.test ./kernel

$(BENCH_VENV)/installed: bench/requirements.txt
	python3 -m venv $(BENCH_VENV)
	$(BENCH_VENV)/bin/pip install --quiet --upgrade -r $<
	touch $@

# Puts the table of the last whole run between the page's two markers.
bench-docs:
	@test -s $(BENCH_BUILD)/table.md || { echo "there is no table yet: run make bench, without ROWS"; exit 1; }
	{ sed '/^<!-- table -->$$/q' docs/performance.md; cat $(BENCH_BUILD)/table.md; echo; \
		sed -n '/^<!-- end of table -->$$/,$$p' docs/performance.md; } > $(BENCH_BUILD)/performance.md
	mv $(BENCH_BUILD)/performance.md docs/performance.md

# Each target creates the virtual environment that it needs. ARGS goes to pytest or a benchmark.

PYTHON ?= python3
VENV ?= .venv
# pyenv's shim runs only a selected version. Without pyenv the variable does nothing.
OLDEST_PYTHON ?= PYENV_VERSION=3.10 python3.10
SKLEARN_PYTHON ?= PYENV_VERSION=3.12 python3.12

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
CYTHON_SOURCES := $(wildcard skadmm/*/*.pyx skadmm/*/*.pxd)
BUILT := $(VENV)/.built
NEEDS := $(VENV)/.needs

.PHONY: demo test test-oldest test-newest upstream certificate lint docs figures bench adelie sklearn scaling paper bench-lifted bench-dask
.NOTPARALLEL:

demo: $(BUILT)
	$(BIN)/python docs/examples/demo.py

test: $(NEEDS)-test $(BUILT)
	$(BIN)/python -m pytest $(ARGS)

test-oldest:
	$(MAKE) test VENV=.venv-oldest PYTHON="$(OLDEST_PYTHON)" PINS=--oldest

test-newest:
	$(MAKE) test upstream VENV=.venv-newest PYTHON="$(SKLEARN_PYTHON)"

# scikit-learn's own tests, on our classes. Our pytest settings would turn its warnings into errors.
upstream: $(NEEDS)-test $(BUILT)
	$(BIN)/python -m pytest -c /dev/null -p no:cacheprovider -p tests.upstream.swap -q $(ARGS) --pyargs \
		$(addprefix sklearn.linear_model.tests.test_,coordinate_descent sparse_coordinate_descent logistic)

certificate: $(NEEDS)-test $(BUILT)
	$(BIN)/python -m tests.certificate --count 10000 $(ARGS)

# mypy reads the types of the optional packages, and cython-lint looks for pycodestyle on PATH.
lint: $(NEEDS)-test $(NEEDS)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$$(cd $(BIN) && pwd):$$PATH" cython-lint $(CYTHON_SOURCES)
	$(BIN)/mypy skadmm

docs: $(NEEDS)-docs $(BUILT)
	$(BIN)/python -m sphinx -q -E -W --keep-going -b html docs docs/_build/html

figures: $(NEEDS)-docs $(BUILT)
	for script in docs/figures/*.py; do $(BIN)/python $$script || exit; done

bench: $(NEEDS)-bench $(BUILT)
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-lifted: $(NEEDS)-bench $(BUILT)
	$(BIN)/python -m benchmarks.lifted $(ARGS)

# An optional peer for `make bench`. It pins an old NumPy, so it gets an environment of its own.
adelie:
	$(PYTHON) -m venv .venv-adelie
	.venv-adelie/bin/python -m pip install --quiet adelie==1.1.52 scikit-learn

# Optional too: scikit-learn 1.10, for its newton-cd solvers. It needs Python 3.12 or later.
sklearn:
	$(SKLEARN_PYTHON) -m venv .venv-sklearn
	.venv-sklearn/bin/python -m pip install --quiet "scikit-learn~=1.10.0"

scaling: $(NEEDS)-plot $(BUILT)
	$(BIN)/python -m benchmarks.scaling $(ARGS)

paper: $(BUILT)
	$(BIN)/python -m benchmarks.paper --write docs/results/paper.md $(ARGS)
	$(BIN)/python -m benchmarks.ablation --write docs/results/ablation.md $(ARGS)

bench-dask: $(NEEDS)-bench-dask $(BUILT)
	$(BIN)/python -m benchmarks.out_of_core --write docs/results/dask.md $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(BUILT): $(CYTHON_SOURCES) $(wildcard skadmm/*/*.h) setup.py setup.cfg | $(BIN)/pip
	@echo "Installing skadmm. Compiling takes a minute or two."
	$(PIP) --editable .
	@touch $@

# `pip install ".[extra]"` would compile the package again for every extra.
$(NEEDS)-%: setup.cfg | $(BIN)/pip
	$(BIN)/python .ci/requirements.py $* $(PINS) > $@.txt
	$(PIP) --requirement $@.txt
	@touch $@

# Too slow for .ci/run. docs/install.md lists the checks that ARGS can name.
.PHONY: platforms
platforms:
	PYTHON="$(PYTHON)" bash .ci/platforms $(ARGS)

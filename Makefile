PYTHON ?= python3

# Validation data that are not ours to ship. Tests that need them skip if the folder is absent.
export SYNTHLEARN_DATA ?= $(abspath ../shared/data)

# The R extra builds only where R is installed. Without it the R tests skip and say so.
HAS_R := $(shell command -v R)
EXTRAS := test,lint,docs$(if $(HAS_R),$(shell echo ,r))
# rpy2-rinterface 3.6.6 calls functions that came with R 4.5, and R 4.6 needs that release.
RPY2_PIN = $(if $(HAS_R),$(shell Rscript -e \
	'if (getRversion() < "4.5") cat(shQuote("rpy2-rinterface<3.6.6"))'))

# The oldest NumPy and SciPy allowed have no wheels for Pythons after 3.12.
OLDEST_PYTHON ?= $(firstword $(foreach python,python3.10 python3.11 python3.12,\
	$(shell $(python) -c 'import ensurepip' 2>/dev/null && echo $(python))) $(PYTHON))
# The solvers, and whole analyses of every kind. All the tests would take as long again.
NUMERICAL := $(addprefix tests/,learners inference test_published.py test_properties.py test_record.py)
INSTALL := -m pip install --quiet --no-compile

.PHONY: demo test test-oldest lint test-r docs figures speed

demo: .venv-demo/ready
	.venv-demo/bin/python vignettes/proposition_99.py

test: .venv/ready
	.venv/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup
	@$(if $(HAS_R),true,echo "Skipped the R tests: R is not installed.")

test-oldest: .venv-oldest/ready
	.venv-oldest/bin/python -m pytest -q -n auto --maxprocesses 4 $(NUMERICAL)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

test-r: .venv/ready
	RETICULATE_PYTHON="$(CURDIR)/.venv/bin/python" bash .ci/check-r

# Every example runs afresh, and any warning, such as a broken link, fails the build.
docs: .venv/ready
	rm -rf build/docs
	.venv/bin/sphinx-build --quiet --fail-on-warning --jobs auto --conf-dir docs \
		--doctree-dir build/docs/doctrees . build/docs/site
	@echo "Open build/docs/site/index.html"

figures: .venv/ready
	for script in docs/figures/*.py; do .venv/bin/python $$script || exit; done

speed: .venv-speed/ready
	.venv-speed/bin/python benchmarks/speed.py

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python $(INSTALL) --editable .
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	RPY2_CFFI_MODE=ABI .venv/bin/python $(INSTALL) --editable '.[$(EXTRAS)]' $(RPY2_PIN)
	touch $@

.venv-oldest/ready: pyproject.toml .ci/oldest.py
	$(OLDEST_PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet 'tomli; python_version < "3.11"'
	.venv-oldest/bin/python .ci/oldest.py >.venv-oldest/pins.txt
	.venv-oldest/bin/python $(INSTALL) --only-binary :all: \
		--constraint .venv-oldest/pins.txt --editable '.[patsy,xgboost]' arch pytest pytest-xdist
	touch $@

.venv-speed/ready: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-speed
	.venv-speed/bin/python -m pip install --quiet --editable . -r benchmarks/requirements.txt
	touch $@

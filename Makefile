PYTHON ?= python3
CONFIG ?= configs/sea_lion.yaml
BIN := .venv/bin
LOWEST := .venv/lowest
LOWEST_TESTS := tests/inputs tests/maps/test_density_ingest.py tests/maps/test_regions.py \
  tests/compatibility/test_stored_runs.py::test_a_stored_config_reruns_in_its_directory_with_every_column \
  tests/pipeline/test_old_results.py::test_a_disk_with_no_locks_is_refused

.PHONY: run tags-to-risk counts-to-risk demography-to-risk test test-long test-lowest test-studies test-release validation install-without-stanli lint bench docs gallery site sample-data

run: .venv/installed
	$(BIN)/sefra run "$(CONFIG)"

tags-to-risk: .venv/installed
	$(BIN)/sefra run configs/sea_lion_distribution.yaml
	$(BIN)/sefra run configs/sea_lion_from_tags.yaml

# The data are not shipped: $(DIR)/data/README.md lists the files to put there.
counts-to-risk: DIR ?= tasman
counts-to-risk: .venv/installed
	test -f "$(DIR)/Makefile" || $(BIN)/sefra init tasman_albatrosses "$(DIR)"
	$(MAKE) -C "$(DIR)" SEFRA='"$(CURDIR)/$(BIN)/sefra"'

demography-to-risk: .venv/installed
	$(BIN)/sefra run configs/hoiho_population.yaml
	$(BIN)/sefra run configs/hoiho_both_sexes.yaml
	$(BIN)/sefra run configs/hoiho_from_demography.yaml
	$(BIN)/sefra run configs/hoiho_without_fishing.yaml

test: .venv/installed-dev
	$(BIN)/python -m pytest -n auto

# The checks that take long, install the package, or need SEFRA_REFERENCE_DATA.
test-long: .venv/installed-dev
	$(BIN)/python -m pytest -n auto --dist loadgroup -m "slow or install or reference"

# A small run of each method, and the readers, on the lowest versions that pyproject.toml allows.
test-lowest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
	  --requirements pyproject.toml --extra cluster
	$(BIN)/uv pip install --quiet --python $(LOWEST) hypothesis openpyxl pytest pytest-xdist
	$(LOWEST)/bin/python -m pytest -n auto -m "not reference" $(LOWEST_TESTS)

# Into the environment of PYTHON, where stanli has no wheel. sefra then fits with CmdStan.
install-without-stanli:
	$(PYTHON) -c "import subprocess, sys, tomllib; \
	needed = tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies']; \
	wanted = [line for line in needed if not line.startswith('stanli')]; \
	sys.exit(subprocess.call([sys.executable, '-m', 'pip', 'install', *wanted]))"
	$(PYTHON) -m pip install --no-deps .

# Coverage and power over many simulations, for which CI has no time. Run after changing a model.
test-studies: .venv/installed-dev
	$(BIN)/python -m pytest -n auto -m study

# Measures the figures of the validation pages again: all of them, or those of TESTS.
validation: .venv/installed-dev
	SEFRA_RECORD=1 $(BIN)/python -m pytest -rs -m records $(or $(TESTS),-n auto --dist loadgroup)

# The wheel and the git URL of the last commit, on each Python. ONLY="3.13 and seabirds" runs a part.
test-release: .venv/installed-dev
	$(BIN)/python -m pytest -v --durations=0 -m release -k "$(ONLY)" tests/test_release.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed
	missed=0; for each in sea_lion events seabirds seabirds_plain closure capture_rate capture_rate_field distribution counts catchability population; do \
	  PYTHONPATH=. $(BIN)/python benchmarks/$$each.py || missed=1; done; exit $$missed

# Rewrites the pages that come from the schema.
docs: .venv/installed
	$(BIN)/python docs/generate.py

# Runs examples, and copies their figures into docs/figures/: all of them, or those of PICTURES.
gallery: .venv/installed-dev
	$(BIN)/python -m docs.build_gallery $(PICTURES)

site: .venv/installed-dev
	$(BIN)/python -m docs.build_site

sample-data: .venv/installed
	$(BIN)/python -m tools.simulate sample_data 1

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

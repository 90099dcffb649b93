# Needs only make and Python 3.11 or newer. Each target builds the virtual environment it uses.
.DEFAULT_GOAL := help
.PHONY: help run test test-bounds lint openapi bench

IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name $(IS_RECENT) 2>/dev/null && echo $$name && exit; done; echo python3)

# Written last, so an interrupted install starts again. Its name changes with the pins and the checkout's place.
INSTALLED := installed-$(firstword $(shell pwd | cat - constraints.txt pyproject.toml | cksum))
# `make test EXTRA=dev` shares the environment of `make lint`.
EXTRA := test
# Some shells and compilers export a HOST of their own, which must not open the service to the network.
ifneq ($(origin HOST),command line)
HOST :=
endif

help:
	@echo 'make run          serve on 127.0.0.1:8000; takes HOST=, PORT= and PRICER_ variables'
	@echo 'make test         run the tests; TESTS= picks some'
	@echo 'make test-bounds  run the tests of kernels on raw memory, with every index checked'
	@echo 'make lint         check Python, shell and container files'
	@echo 'make openapi      rewrite docs/openapi.json; BREAKING=1 accepts a change that breaks clients'
	@echo 'make bench        measure speed'

run: .venv-run/$(INSTALLED)
	exec .venv-run/bin/american-options serve $(if $(HOST),--host $(HOST)) $(if $(PORT),--port $(PORT))

# Compiling first keeps the test processes from each compiling the same kernels.
test: .venv-$(EXTRA)/$(INSTALLED)
	.venv-$(EXTRA)/bin/american-options compile
	.venv-$(EXTRA)/bin/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder --durations=15 $(TESTS)

# Checked kernels are cached apart from the usual ones, so this compiles those it needs again.
RAW_MEMORY_TESTS := $(addprefix tests/pricing/,numerics engines/spectral engines/explicit_grid)
test-bounds: .venv-$(EXTRA)/$(INSTALLED)
	PRICER_BOUNDS_CHECK=1 .venv-$(EXTRA)/bin/python -m pytest $(RAW_MEMORY_TESTS)

lint: .venv-dev/$(INSTALLED)
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports --no-cache
	.venv-dev/bin/shellcheck .ci/run docker/entrypoint.sh
	.venv-dev/bin/hadolint Dockerfile
	.venv-dev/bin/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

openapi: .venv-run/$(INSTALLED)
	.venv-run/bin/python -m tests.app.compatibility.published $(if $(filter 1,$(BREAKING)),--breaking)

bench: .venv-dev/$(INSTALLED)
	.venv-dev/bin/python -m benchmarks.listed
	.venv-dev/bin/python -m benchmarks.risk
	.venv-dev/bin/python -m benchmarks.speed

.venv-%/$(INSTALLED):
	@$(PYTHON) $(IS_RECENT) 2>/dev/null || { \
		echo "Python 3.11 or newer is needed, but '$(PYTHON) --version' says: $$($(PYTHON) --version 2>&1)"; \
		echo "Install one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; exit 1; } >&2
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --constraint constraints.txt --editable '.$(if $(filter-out run,$*),[$*])'
	@touch $@

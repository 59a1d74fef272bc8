# make install   install into .venv, with MPI and the development tools
# make demo      install, run the whole job on simulated firms and serve the dashboard
# make test      install and run the tests (TESTS=tests/app runs some of them)
# make check     install, then lint, check formatting, types and the direction of imports
# make pins      rewrite constraints.txt after a change to the dependencies (UPGRADE=-U takes the newest)

SUPPORTED = import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c '$(SUPPORTED)' 2>/dev/null && echo $$python && break; done)
BIN = .venv/bin
PROJECT = --constraint constraints.txt --editable '.[mpi,dev]'
WORKERS ?= 2

.PHONY: install demo test check pins

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
	@# uv is much faster, but only pip reads the mirrors and certificates in pip's own configuration.
	$(BIN)/python -m uv pip install --quiet --compile-bytecode $(PROJECT) || $(BIN)/python -m pip install $(PROJECT)
	@touch $@

$(BIN)/pip:
	@"$(PYTHON)" -c '$(SUPPORTED)' 2>/dev/null || \
		{ echo "tenkcast needs Python 3.11, 3.12 or 3.13. Name one: make install PYTHON=/path/to/python" >&2; exit 1; }
	"$(PYTHON)" -m venv .venv

demo: install
	$(BIN)/tenkcast demo

test: install
	$(BIN)/python -m pytest --numprocesses $(WORKERS) --dist loadfile $(TESTS)

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pins:
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 $(UPGRADE) \
		--quiet --no-header --no-annotate --output-file constraints.txt

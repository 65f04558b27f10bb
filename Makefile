PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint

demo: .venv/.demo
	@.venv/bin/gvilog demo

test: .venv/.dev
	.venv/bin/pytest

lint: .venv/.dev
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports

.venv/bin/pip:
	$(PYTHON) -m venv .venv

# Compiling every module up front would double the wait for the demo.
.venv/.%: pyproject.toml | .venv/bin/pip
	@echo "Installing gvilog and its $* extra into .venv ..."
	@.venv/bin/python $(PIP) --no-compile --editable '.[$*]'
	@touch $@

# `make demo` and `make test` work in a fresh clone: each first sets up .venv/ with pinned versions.

PYTHON ?= $(shell for p in python3 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info[:2] not in [(3, 11), (3, 12)])' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN := $(VENV)/bin

# With a sourced ROS 2, its packages are used and the wheels are left out.
ROS_WHEELS := $(if $(ROS_DISTRO)$(SAFE_MPC_WITHOUT_ROS),^ros-,^$$)

.PHONY: demo test quick lint compiled covered install pin clean

demo: install
	$(BIN)/safe-mpc demo

# A file's tests stay on one worker, since they share drives that are slow to make. test/conftest.py sets their order.
PYTEST := $(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder
SIDE_BY_SIDE := --no-print-directory --jobs 2 --output-sync

test: install
	$(MAKE) $(SIDE_BY_SIDE) compiled lint covered
	$(PYTEST) $(PYTEST_ARGS)

quick: install
	$(MAKE) $(SIDE_BY_SIDE) compiled lint
	$(PYTEST) -m 'not slow' $(PYTEST_ARGS)

compiled: install
	$(BIN)/python test/compile_ahead.py

# Every branch of what has the last word is taken by its own unit tests. Coverage cannot see into compiled kernels.
COVERED := test/safety --ignore test/safety/test_full_stops.py test/canbus --ignore test/canbus/test_real_kits.py
covered: install
	NUMBA_DISABLE_JIT=1 $(BIN)/coverage run -m pytest --quiet -m 'not hypothesis and not slow' $(COVERED)
	$(BIN)/coverage report

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.package

$(VENV)/.libraries: requirements/pinned.txt
	@PYTHON="$(PYTHON)" sh requirements/check-system.sh
	$(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) $(VENV)
	grep -v '$(ROS_WHEELS)' $< > $(VENV)/pinned.txt
	$(BIN)/pip install --quiet --no-deps --no-compile --requirement $(VENV)/pinned.txt
	@# Python keeps the bytecode of the few modules that are imported, unless it is told not to.
	$(if $(PYTHONDONTWRITEBYTECODE),$(BIN)/python -m compileall -qq -j 0 -x '/site-packages/.*/tests/' $(VENV)/lib || true)
	@touch $@

$(VENV)/.package: $(VENV)/.libraries setup.py package.xml safe_mpc_ros/nodes/registry.py \
		$(shell find msg launch -type f -not -name '*.pyc')
	@echo "Installing safe_mpc_ros. Building its ROS messages takes a minute or two, the first time."
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --use-pep517 --editable .
	$(BIN)/python -m compileall -q safe_mpc_ros
	@touch $@

# Needs uv. Run it after changing a file requirements/*.in.
pin:
	uv pip compile --quiet --universal --python-version 3.11 --no-annotate --custom-compile-command "make pin" \
		requirements/*.in --output-file requirements/pinned.txt

clean:
	rm -rf $(VENV) build safe_mpc_ros.egg-info

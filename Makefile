# `make demo`, `make test` and `make bench` each set up what they need, in the venv $(VENV).

PYTHON ?= python3

# With ROS 2 sourced, the venv borrows that installation. Otherwise it gets ROS from wheels.
SOURCED := $(if $(ROS_DISTRO),$(shell $(PYTHON) -c 'import rclpy' 2>/dev/null && echo $(ROS_DISTRO)))
VENV ?= .venv$(if $(SOURCED),-$(SOURCED))
BIN := $(VENV)/bin

ifdef SOURCED
VENV_FLAGS := --system-site-packages
DEMO_EXTRA := sim
# What the distribution compiled against NumPy 1 does not load under NumPy 2.
PINS := $(shell $(PYTHON) -c 'import numpy; print("numpy==1.*" * numpy.__version__.startswith("1."))')
else
DEMO_EXTRA := ros
endif
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS:%='%') --editable

# Inherited from another venv's ROS wheels, this would stop ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint bench
.NOTPARALLEL:

demo: $(VENV)/.demo-ready
	$(BIN)/cbf-safety-filter demo

test: lint
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.test-ready .venv-bench/.peers-ready .venv-bench-old-jax/.peers-ready
	$(BIN)/python -m benchmarks.speed $(SECTIONS)

# Each of the peers' dependency groups has a venv to itself.
.venv-%/.peers-ready: pyproject.toml
	@echo "Installing the dependency group $* into $(@D) ..."
	$(PYTHON) -m venv $(@D)
	@touch $(@D)/COLCON_IGNORE
	PYTHONPATH= $(@D)/bin/python -m pip install --quiet --disable-pip-version-check 'pip>=25.1'
	PYTHONPATH= $(@D)/bin/python -m pip install --quiet --disable-pip-version-check --group $*
	@touch $@

$(VENV)/.demo-ready: setup.py package.xml | $(BIN)/pip
	@echo "Installing the package and what it needs into $(VENV) ..."
	$(INSTALL) '.[$(DEMO_EXTRA)]'
	@touch $@

$(VENV)/.test-ready: setup.py package.xml | $(BIN)/pip
	@echo "Installing the package and the test tools into $(VENV) ..."
	$(INSTALL) '.[$(DEMO_EXTRA),test,lint]'
	@touch $@ $(VENV)/.demo-ready

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' || { \
	  echo "Python 3.10 to 3.13 is needed. Name one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; \
	  exit 1; } >&2
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || { \
	  echo "$(PYTHON) cannot make a venv. On Debian or Ubuntu: sudo apt install python3-venv"; \
	  exit 1; } >&2
	@test -n "$(SOURCED)" || test "$$(uname -sm)" = "Linux x86_64" || { \
	  echo "ROS 2 wheels exist only for Linux x86_64. Source a ROS 2 installation first, or fly"; \
	  echo "without ROS: pip install '.[sim]' && cbf-safety-filter simulate config/hourglass.yaml"; \
	  exit 1; } >&2
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	@# colcon would otherwise search the venv for packages.
	@touch $(VENV)/COLCON_IGNORE

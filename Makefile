# Each target sets up .venv first. A sourced ROS 2 is used as it is; without one, rclpy comes from wheels.
PYTHON ?= python3
MODEL ?= mobile_robot
PYTEST_ARGS ?= -n 2 --dist worksteal

ROS := $(if $(AMENT_PREFIX_PATH),sourced-$(ROS_DISTRO),wheels)
READY := .venv/ready-$(ROS)

# Neither target may reach a real machine on the network.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
ifeq ($(ROS_DISTRO),humble)
export ROS_LOCALHOST_ONLY := 1
endif

.PHONY: demo test lint setup interfaces

demo: $(READY)
	.venv/bin/python -m flat_control demo --model $(MODEL)

test: interfaces
	.venv/bin/python -m pytest $(PYTEST_ARGS)

lint: $(READY)
	.venv/bin/python -m pip install --quiet --editable '.[lint]'
	.venv/bin/python -m ruff check .
	.venv/bin/python -m ruff format --check .
	.venv/bin/python -m mypy

setup: $(READY)

# The messages and actions that the tests need and the wheels lack. A sourced ROS has its own.
interfaces: $(READY)
ifeq ($(ROS),wheels)
	.venv/bin/python test/interface_packages.py
endif

# An environment that was made for another ROS is made anew: the two must never mix.
CLEAR := $(if $(filter-out $(READY),$(wildcard .venv/ready-*)),--clear)

export PIP_DISABLE_PIP_VERSION_CHECK := 1

.venv/ready-wheels: setup.py
	$(PYTHON) -m venv $(CLEAR) .venv
	.venv/bin/python -m pip install --quiet --editable '.[ros,generators,test]'
	touch $@

# The .pth file lets .venv see what ROS's own Python sees, be that the system's, conda's or a venv's.
.venv/ready-sourced-%: setup.py
	@$(PYTHON) -c 'import rclpy' || { echo "ROS 2 is sourced, but $(PYTHON) cannot import its rclpy." \
	  "Name the Python that can, as in: make PYTHON=/usr/bin/python3"; exit 1; }
	$(PYTHON) -m venv $(CLEAR) .venv
	$(PYTHON) -c 'import site; print(*site.getsitepackages(), sep="\n")' \
	  > "$$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/sourced_ros.pth"
	.venv/bin/python -m pip install --quiet --editable '.[test]'
	touch $@

# Builds and tests the package in the official ROS 2 images, by the steps of docs/install.md.
# It has been checked with actionlint, but has never been run.
name: colcon

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy]
    runs-on: ubuntu-latest
    container: ros:${{ matrix.distro }}-ros-base
    timeout-minutes: 150  # The filter runs uncompiled here, as it does on a vehicle.
    defaults:
      run:
        shell: bash
    env:
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/cbf_safety_filter
          fetch-depth: 0  # The campaign's test flies an earlier release.
      - name: Install what it needs
        run: |
          apt-get update
          apt-get install --yes python3-pip
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src --rosdistro "$ROS_DISTRO" -y
          python3 -m pip install --no-deps --target .pydeps "osqp~=1.1.0" "shapely~=2.1.0" daqp
      - name: Build and test
        run: |
          # shellcheck source=/dev/null
          . "/opt/ros/$ROS_DISTRO/setup.bash"
          export PYTHONPATH="$PWD/.pydeps:$PYTHONPATH"
          colcon build --packages-select cbf_safety_filter
          colcon test --packages-select cbf_safety_filter --event-handlers console_direct+
          colcon test-result --verbose

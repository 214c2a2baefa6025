"""What the filter is given on each tick, whatever the inputs and clocks do. Free of ROS."""

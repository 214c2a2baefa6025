"""Speed and memory beside cbfpy and a bare ROS relay. ``make bench`` runs it."""

"""Every decision of the node, without ROS and without a clock, so that replay can repeat it."""

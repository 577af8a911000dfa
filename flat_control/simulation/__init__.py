"""The controller in closed loop with a model's plant, without ROS."""

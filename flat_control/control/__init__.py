"""The controller: no sympy, no ROS and no clock."""

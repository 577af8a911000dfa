"""One step: estimate, pace, η and the regular law, limits. No sympy, no ROS and no clock."""

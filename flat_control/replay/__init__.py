"""A bag through the node's own supervisor and controller, without ROS."""

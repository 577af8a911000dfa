"""Runs without ROS: simulation, replay of bags, and the log and report of a run."""

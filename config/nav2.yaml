# Read by nav2.launch.py after MODEL.yaml. The limits come from Nav2's velocity smoother.
/**/flat_controller:
  ros__parameters:
    goal_tolerance: [0.25, 0.25]  # m and rad, as Nav2's own goal checker has them

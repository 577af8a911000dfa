# Read after omni_robot.yaml.
/**/flat_controller:
  ros__parameters:
    reference: figure_eight
/**/flat_simulator:
  ros__parameters:
    model: omni_robot
    initial_state: [-0.1, 0.1, 0.1]  # x, y, yaw: a little off the start

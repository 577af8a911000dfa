# Read after car.yaml.
/**/flat_controller:
  ros__parameters:
    reference: figure_eight
/**/flat_simulator:
  ros__parameters:
    model: car
    initial_state: [-0.1, 0.1, 0.1]  # x, y, yaw: a little off the start

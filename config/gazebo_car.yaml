# The controller for gazebo/worlds/car.sdf.
/**/flat_controller:
  ros__parameters:
    model: car
    parameters:
      wheelbase: 0.33
    sample_time: 0.05
    speed: 0.5
    command_min: [-1.0, -0.42]
    command_max: [3.0, 0.42]
    command_rate: [1.0, 3.0]
    lateral_acceleration: 4.0
    stamped: true  # the type of cmd_vel in gazebo/bridge/car.yaml

# The controller for gazebo/worlds/omni_robot.sdf.
/**/flat_controller:
  ros__parameters:
    model: omni_robot
    sample_time: 0.05
    speed: 0.5
    command_min: [-1.0, -0.5, -2.0]
    command_max: [1.0, 0.5, 2.0]
    command_rate: [1.0, 1.0, 4.0]
    stamped: true  # the type of cmd_vel in gazebo/bridge/omni_robot.yaml

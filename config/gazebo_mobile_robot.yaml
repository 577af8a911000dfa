# The controller for gazebo/worlds/mobile_robot.sdf.
/**/flat_controller:
  ros__parameters:
    model: mobile_robot
    sample_time: 0.05
    bandwidth: 2.0
    command_min: [-1.0, -2.5]
    command_max: [1.0, 2.5]
    command_rate: [2.0, 8.0]  # DiffDrive's acceleration limits
    stamped: true  # the type of cmd_vel in gazebo/bridge/mobile_robot.yaml

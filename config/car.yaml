# A car, with odom at the middle of its rear axle. Set the wheelbase and the limits to your
# machine's; docs/vehicles.md and docs/node.md explain every parameter.
/**/flat_controller:
  ros__parameters:
    model: car
    parameters:
      wheelbase: 0.33  # m
    sample_time: 0.05
    command_min: [-1.0, -0.42]  # v in m/s, steering in rad
    command_max: [3.0, 0.42]
    command_rate: [2.0, 3.0]  # m/s^2, rad/s
    lateral_acceleration: 4.0  # m/s^2
    max_rounding: 0.3  # m by which it may leave a path that is too tight
    max_error: 0.5  # m
    ackermann: false  # true for AckermannDriveStamped on drive, in place of cmd_vel
    stamped: true  # false if the driver takes geometry_msgs/Twist

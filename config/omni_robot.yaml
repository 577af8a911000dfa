# An omnidirectional base. Set the limits to your machine's; docs/node.md explains every parameter.
/**/flat_controller:
  ros__parameters:
    model: omni_robot
    sample_time: 0.05
    command_min: [-1.0, -0.5, -2.0]  # vx and vy in m/s, omega in rad/s
    command_max: [1.0, 0.5, 2.0]
    command_rate: [1.0, 1.0, 4.0]  # m/s^2, m/s^2, rad/s^2
    max_error: 0.5  # m
    stamped: true  # false if the driver takes geometry_msgs/Twist

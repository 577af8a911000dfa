# A wheeled robot, discretized exactly: in one sample it drives an arc, and the inputs are the
# length and the direction of that arc's chord.
name: mobile_robot
states: [x, y, yaw]
inputs: [chord, direction]
dynamics:
  x: x + chord*cos(direction)
  y: y + chord*sin(direction)
  yaw: 2*direction - yaw
zeta: {z1: yaw, z2: x}
flat_output:
  heading: z1[-1]
  offset: x*sin((z1[-1] + yaw)/2) - y*cos((z1[-1] + yaw)/2)
operating_point:  # this flat output is regular only while the robot turns
  chord: 0.1
  direction: 0.1
  direction[1]: 0.3
angles: [yaw, direction]
commands:
  v: chord/(T*sinc(direction - yaw))
  omega: 2*(direction - yaw)/T
plant:
  x: v*cos(yaw)
  y: v*sin(yaw)
  yaw: omega
defaults: {sample_time: 0.05, bandwidth: 1.5, max_error: 1.0}

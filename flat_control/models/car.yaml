# A car with (x, y) at the middle of its rear axle, discretized exactly: in one sample it drives an
# arc at the speed v and the turn rate omega.
name: car
kind: car
states: [x, y, yaw]
inputs: [v, omega]
parameters: {wheelbase: 0.33}
definitions:
  chord: T*v*sinc(T*omega/2)
dynamics:
  x: x + chord*cos(yaw + T*omega/2)
  y: y + chord*sin(yaw + T*omega/2)
  yaw: yaw + T*omega
zeta: {z1: yaw, z2: x}
flat_output:
  heading: z1[-1]
  offset: x*sin((z1[-1] + yaw)/2) - y*cos((z1[-1] + yaw)/2)
operating_point:  # this flat output is regular only while the car turns
  v: 1
  omega: 1
  z1[-1]: -T
angles: [yaw]
commands:
  v: v
  steering: atan(wheelbase*omega/v)
defaults: {sample_time: 0.05, bandwidth: 3.0, max_error: 1.0}

# An omnidirectional base, discretized exactly: in one sample it drives an arc, and the inputs are
# how far that takes it. The commands are velocities in its own frame.
name: omni_robot
kind: omnidirectional
states: [x, y, yaw]
inputs: [step_x, step_y, turn]
definitions:
  midway: yaw + turn/2
  chord_time: T*sinc(turn/2)  # the chord's length over the speed along the arc
dynamics:
  x: x + step_x
  y: y + step_y
  yaw: yaw + turn
flat_output: [x, y, yaw]
angles: [yaw]
commands:
  vx: (step_x*cos(midway) + step_y*sin(midway))/chord_time
  vy: (step_y*cos(midway) - step_x*sin(midway))/chord_time
  omega: turn/T
defaults: {sample_time: 0.05, bandwidth: 2.5, max_error: 1.0}

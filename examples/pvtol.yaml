# A planar aircraft whose rolling jets also push it sideways. Only the equations are given:
# `flat-control analyze` finds the hover and the flat output (y1, y2), the centre of oscillation.
name: pvtol
states: [x, z, roll, x_rate, z_rate, roll_rate]
inputs: [lift, spin]
parameters: {coupling: 0.2, g: 9.81}
derivatives:
  x: x_rate
  z: z_rate
  roll: roll_rate
  x_rate: coupling*spin*cos(roll) - lift*sin(roll)
  z_rate: coupling*spin*sin(roll) + lift*cos(roll) - g
  roll_rate: spin
angles: [roll]
defaults: {sample_time: 0.02, bandwidth: 3.0, max_error: 2.0}

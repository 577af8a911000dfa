# A planar vertical take-off aircraft. In pvtol.yaml the torque pushes sideways too.
name: vtol
states: [x, z, roll, x_rate, z_rate, roll_rate]
inputs: [thrust, torque]
parameters: {mass: 1.2, inertia: 0.03, g: 9.81}
derivatives:
  x: x_rate
  z: z_rate
  roll: roll_rate
  x_rate: -thrust*sin(roll)/mass
  z_rate: thrust*cos(roll)/mass - g
  roll_rate: torque/inertia
flat_output: [x, z]
operating_point:
  thrust: mass*g
angles: [roll]
defaults: {sample_time: 0.02, bandwidth: 3.0, max_error: 2.0}

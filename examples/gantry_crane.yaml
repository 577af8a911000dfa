# A gantry crane in the coordinates of its load: x along the rail, z downward, φ the rope's angle.
name: gantry_crane
states: [x, z, φ, x_rate, z_rate, φ_rate]
inputs: [u1, u2]
parameters: {g: 9.81}
derivatives:
  x: x_rate
  z: z_rate
  φ: φ_rate
  x_rate: -(g - u1)*tan(φ)
  z_rate: u1
  φ_rate: u2
flat_output: [x, z]
defaults: {sample_time: 0.02, bandwidth: 3.0, max_error: 1.0}

# A gantry crane. A trolley on a rail carries a load on a rope, which hangs at the angle φ.
# `push` drives the trolley, and `pull` is the winch's force on the rope.
name: gantry_crane
states: [trolley, rope, φ, trolley_rate, rope_rate, φ_rate]
inputs: [push, pull]
parameters: {trolley_mass: 4.0, load_mass: 1.5, g: 9.81}
definitions:
  acceleration: (push + pull*sin(φ))/trolley_mass
derivatives:
  trolley: trolley_rate
  rope: rope_rate
  φ: φ_rate
  trolley_rate: acceleration
  rope_rate: g*cos(φ) + rope*φ_rate^2 - acceleration*sin(φ) - pull/load_mass
  φ_rate: -(g*sin(φ) + 2*rope_rate*φ_rate + acceleration*cos(φ))/rope
flat_output:  # where the load is: along the rail, and below it
  x: trolley + rope*sin(φ)
  z: rope*cos(φ)
operating_point: {rope: 1, pull: load_mass*g}
defaults: {sample_time: 0.02, bandwidth: 3.0, max_error: 1.0}

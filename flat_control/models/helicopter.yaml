# The 3DOF laboratory helicopter. Positive elevation is down. u1 and u2 are the sum and the
# difference of the rotor thrusts in N.
# Coefficients: A. Kugi, Übung Labor Regelungssysteme, TU Wien 2020/21, Table 5.2.
name: helicopter
states: [travel, elevation, pitch, travel_rate, elevation_rate, pitch_rate]
inputs: [u1, u2]
parameters:
  a1: -1.1713
  a2: 0.3946
  a3: -0.5326
  b1: -0.6354
  b2: -0.6523
  b3: 4.6276
  travel_friction: 0  # viscous, in 1/s
  elevation_friction: 0
  pitch_friction: 0
derivatives:
  travel: travel_rate
  elevation: elevation_rate
  pitch: pitch_rate
  travel_rate: b1*cos(elevation)*sin(pitch)*u1 - travel_friction*travel_rate
  elevation_rate: a1*sin(elevation) + a2*cos(elevation) + b2*cos(pitch)*u1
    - elevation_friction*elevation_rate
  pitch_rate: a3*cos(elevation)*sin(pitch) + b3*u2 - pitch_friction*pitch_rate
flat_output: [elevation, travel]
operating_point:
  u1: -a2/b2  # hover
angles: [travel, elevation, pitch]
commands:
  front: (u1 + u2)/2
  back: (u1 - u2)/2
defaults: {sample_time: 0.02, bandwidth: 2.0, max_error: 1.0}

# A quadrotor with Z-Y-X Euler angles and the body rates p, q, r.
name: quadrotor
states: [x, y, z, roll, pitch, yaw, vx, vy, vz, p, q, r]
inputs: [thrust, torque_x, torque_y, torque_z]
parameters: {mass: 1.0, Jx: 0.01, Jy: 0.012, Jz: 0.02, g: 9.81}
definitions:
  lift: thrust/mass
  turn: q*sin(roll) + r*cos(roll)
derivatives:
  x: vx
  y: vy
  z: vz
  roll: p + turn*tan(pitch)
  pitch: q*cos(roll) - r*sin(roll)
  yaw: turn/cos(pitch)
  vx: lift*(cos(roll)*sin(pitch)*cos(yaw) + sin(roll)*sin(yaw))
  vy: lift*(cos(roll)*sin(pitch)*sin(yaw) - sin(roll)*cos(yaw))
  vz: lift*cos(roll)*cos(pitch) - g
  p: ((Jy - Jz)*q*r + torque_x)/Jx
  q: ((Jz - Jx)*p*r + torque_y)/Jy
  r: ((Jx - Jy)*p*q + torque_z)/Jz
flat_output: [x, y, z, yaw]
operating_point:
  thrust: mass*g
angles: [roll, pitch, yaw]
defaults: {sample_time: 0.02, bandwidth: 3.0, max_error: 2.0}

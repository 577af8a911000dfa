# The controller for gazebo/worlds/helicopter.sdf.
/**/flat_controller:
  ros__parameters:
    model: helicopter
    parameters:  # from the rig's masses and lengths; docs/gazebo.md has the formulas
      a1: -1.1616
      a2: 0.3938
      a3: -0.5177
      b1: -0.6297
      b2: -0.6500
      b3: 4.6261
    sample_time: 0.02
    bandwidth: 4.0
    command_min: [-0.338, -0.338]
    command_max: [1.092, 1.092]
    command_topics: [front_thrust, back_thrust]

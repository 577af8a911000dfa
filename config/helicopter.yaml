# The 3DOF laboratory helicopter. docs/node.md explains every parameter.
/**/flat_controller:
  ros__parameters:
    model: helicopter
    sample_time: 0.02
    command_min: [-0.338, -0.338]  # front and back thrust in N, at -15 V
    command_max: [1.092, 1.092]  # at +15 V
    max_error: 0.5  # rad
    integral: true  # no rig has exactly the model's coefficients
    # For a driver that takes motor voltages and not thrusts:
    # thrust_coefficients: [4.855e-3, 1.503e-3]

# Read after helicopter.yaml.
/**/flat_controller:
  ros__parameters:
    reference: manoeuvre
/**/flat_simulator:
  ros__parameters:
    model: helicopter
    initial_state: [0.0, 0.325, 0.0, 0.0, 0.0, 0.0]  # at rest on the arm's own balance

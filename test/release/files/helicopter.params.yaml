/flat_controller:
  ros__parameters:
    autostart: true
    bandwidth: 2.0
    command_max:
    - 1.092
    - 1.092
    command_min:
    - -0.338
    - -0.338
    command_rate: ''
    command_topics: ''
    input_delay: 0.0
    integral: false
    joints: ''
    law: ''
    max_error: 1.0
    mode: auto
    model: helicopter
    parameters:
      a1: -1.1713
      a2: 0.4
      a3: -0.5326
      b1: -0.6354
      b2: -0.6523
      b3: 4.6276
    poles: ''
    rate_bandwidth: 30.0
    reference: ''
    reference_topic: ''
    resume_timeout: 5.0
    safe_command: ''
    sample_time: 0.05
    speed: ''
    stamped: true
    start_type_description_service: true
    state_timeout: ''
    state_type: ''
    thrust_coefficients: ''
    trigger: timer
    use_sim_time: true
    use_stamps: true

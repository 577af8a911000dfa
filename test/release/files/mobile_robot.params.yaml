/flat_controller:
  ros__parameters:
    autostart: true
    bandwidth: 2.0
    command_max:
    - 1.0
    - 2.0
    command_min:
    - -1.0
    - -2.0
    command_rate: ''
    command_topics: ''
    input_delay: 0.05
    integral: false
    joints: ''
    law: ''
    max_error: 1.0
    mode: auto
    model: mobile_robot
    poles: ''
    rate_bandwidth: 30.0
    reference: ''
    reference_topic: ''
    resume_timeout: 5.0
    safe_command: ''
    sample_time: 0.1
    speed: ''
    stamped: true
    start_type_description_service: true
    state_timeout: ''
    state_type: ''
    thrust_coefficients: ''
    trigger: timer
    use_sim_time: true
    use_stamps: true

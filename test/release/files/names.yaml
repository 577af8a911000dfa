# The public names of release 15c3962, as it listed them itself.
signatures:
  Controller: [law, reference, '**settings']
  check_replay: [bag, log=None, '*, tolerance=1e-06', '*, params=None', '**keywords']
  load_law: [path]
  load_model: [name_or_path]
  synthesize: [model, orders=None]
  Controller.feedforward: []
  Controller.reference_state: [t]
  Controller.restart: [command=None]
  Controller.step: [t, x, '*, age=0.0']
  Controller.take_over: [previous, shift]
  Reference.at: [times]
  Reference.circle: [radius=1.0, speed=0.5]
  Reference.figure_eight: [length=4.0, speed=0.5]
  Reference.from_samples: [y, spacing]
  Reference.from_waypoints: [times, y, '*, shifts=4']
  Reference.line: [length=3.0, speed=0.5]
  Law.from_json: [text, source]
  Law.save: [path]
  Law.to_json: []
members:
  Controller: [duration, error_names, feedforward, finished, law, reference, reference_state, restart,
    settings, start_command, start_state, status, step, take_over]
  Status: [active_law, distance, error, eta_weight, progress, reference_command, reference_state, saturated]
  Settings: [bandwidth, command_max, command_min, command_rate, input_delay,
    integral, max_error, mode, parameters, poles, sample_time, speed]
  Reference: [at, circle, duration, figure_eight, from_samples, from_waypoints, line, poses, source, spacing]
  Law: [R, angles, commands, defaults, euler, from_json, inputs, look_ahead, look_back, memory_size, name,
    orders, outputs, parameters, programs, rates, save, states, to_json, wheeled, zeta]
  Model: [angles, commands, defaults, derivatives, dynamics, flat_output, has_rounded_numbers, inputs,
    look_ahead, look_back, name, operating_point, parameters, plant, source, states, zeta]
errors: [FlatControlError, ModelError, SynthesisError, LawFileError, SettingsError, BadReferenceError,
  ControlError, StateError, SingularityError, TrackingError]
flags:
  analyze: [--orders, --json, --latex]
  synthesize: [--orders, -o, --output]
  simulate: [--params, --log, --report, --model, --law, --reference, --reference-topic, --sample-time,
    --bandwidth, --poles, --mode, --command-min, --command-max, --command-rate, --input-delay, --integral,
    --no-integral, --speed, --max-error, --parameters, --bag, --start-offset, --noise, --plant-parameters,
    --duration]
  replay: [--params, --log, --report, --model, --law, --reference, --reference-topic, --trigger, --state-timeout,
    --resume-timeout, --use-stamps, --no-use-stamps, --joints, --sample-time, --bandwidth, --poles, --mode,
    --command-min, --command-max, --command-rate, --input-delay, --integral, --no-integral, --speed, --max-error,
    --parameters, --state-topic, --command-topic, --compare, --tolerance]
  export: [--c, --model, --law, -o, --output]
  demo: [--model, --output, --bag]
  node: [--ros-args]
nodes:
  mobile_robot:
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, cmd_vel: geometry_msgs/msg/TwistStamped,
      flat_controller/error: sensor_msgs/msg/JointState, flat_controller/journal: std_msgs/msg/String,
      flat_controller/progress: std_msgs/msg/Float64, flat_controller/reference: geometry_msgs/msg/PoseStamped,
      flat_controller/reference_path: nav_msgs/msg/Path, flat_controller/transition_event: lifecycle_msgs/msg/TransitionEvent}
    subscribes: {clock: rosgraph_msgs/msg/Clock, flat_controller/path: nav_msgs/msg/Path, odom: nav_msgs/msg/Odometry}
    serves: {flat_controller/change_state: lifecycle_msgs/srv/ChangeState, flat_controller/get_available_states: lifecycle_msgs/srv/GetAvailableStates,
      flat_controller/get_available_transitions: lifecycle_msgs/srv/GetAvailableTransitions, flat_controller/get_state: lifecycle_msgs/srv/GetState,
      flat_controller/get_transition_graph: lifecycle_msgs/srv/GetAvailableTransitions, flat_controller/pause: std_srvs/srv/Trigger,
      flat_controller/start: std_srvs/srv/Trigger, flat_controller/stop: std_srvs/srv/Trigger}
    parameters: [autostart, bandwidth, command_max, command_min, command_rate, command_topics, input_delay,
      integral, joints, law, max_error, mode, model, poles, rate_bandwidth, reference, reference_topic,
      resume_timeout, safe_command, sample_time, speed, stamped, state_timeout,
      state_type, thrust_coefficients, trigger, use_sim_time, use_stamps]
  helicopter:
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, commands: std_msgs/msg/Float64MultiArray,
      flat_controller/error: sensor_msgs/msg/JointState, flat_controller/journal: std_msgs/msg/String,
      flat_controller/progress: std_msgs/msg/Float64, flat_controller/reference: sensor_msgs/msg/JointState,
      flat_controller/transition_event: lifecycle_msgs/msg/TransitionEvent}
    subscribes: {clock: rosgraph_msgs/msg/Clock, flat_controller/joint_trajectory: trajectory_msgs/msg/JointTrajectory,
      joint_states: sensor_msgs/msg/JointState}
    serves: {flat_controller/change_state: lifecycle_msgs/srv/ChangeState, flat_controller/get_available_states: lifecycle_msgs/srv/GetAvailableStates,
      flat_controller/get_available_transitions: lifecycle_msgs/srv/GetAvailableTransitions, flat_controller/get_state: lifecycle_msgs/srv/GetState,
      flat_controller/get_transition_graph: lifecycle_msgs/srv/GetAvailableTransitions, flat_controller/pause: std_srvs/srv/Trigger,
      flat_controller/start: std_srvs/srv/Trigger, flat_controller/stop: std_srvs/srv/Trigger}
    parameters: [autostart, bandwidth, command_max, command_min, command_rate, command_topics, input_delay,
      integral, joints, law, max_error, mode, model, parameters.a1, parameters.a2, parameters.a3, parameters.b1,
      parameters.b2, parameters.b3, poles, rate_bandwidth, reference, reference_topic, resume_timeout,
      safe_command, sample_time, speed, stamped, state_timeout, state_type,
      thrust_coefficients, trigger, use_sim_time, use_stamps]
simulator: [model, law, stamped, joints, thrust_coefficients, use_sim_time, sample_time, initial_state,
  command_timeout]
launch:
  mobile_robot: [reference, params, namespace, state_topic, command_topic, bag, record, rviz, use_sim_time]
  mobile_robot_sim: [reference, params, namespace, state_topic, command_topic, bag, record, rviz, use_sim_time]
  helicopter: [reference, params, namespace, state_topic, command_topic, bag, record, rviz, use_sim_time]
  helicopter_sim: [reference, params, namespace, state_topic, command_topic, bag, record, rviz, use_sim_time]
  replay: [bag, params, model, reference, reference_topic, state_topic, plan_topic, rate]
  gazebo: [model, reference, params, headless, rviz]
journal_steps: {robot_paths_and_pause: 98, robot_from_mid_run: 82, helicopter_trajectory: 92, helicopter_exact: 92}

# ros_gz_bridge topics for worlds/helicopter.sdf. It carries no Float64MultiArray: one topic a rotor.
- ros_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_topic_name: /world/helicopter_world/clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

- ros_topic_name: joint_states
  ros_type_name: sensor_msgs/msg/JointState
  gz_topic_name: /helicopter/joint_states
  gz_type_name: gz.msgs.Model
  direction: GZ_TO_ROS

- ros_topic_name: front_thrust
  ros_type_name: std_msgs/msg/Float64
  gz_topic_name: /helicopter/front_thrust
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: back_thrust
  ros_type_name: std_msgs/msg/Float64
  gz_topic_name: /helicopter/back_thrust
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

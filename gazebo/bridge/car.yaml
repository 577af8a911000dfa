# ros_gz_bridge topics for worlds/car.sdf. `odom` carries the true pose.
- ros_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_topic_name: /world/car_world/clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

- ros_topic_name: odom
  ros_type_name: nav_msgs/msg/Odometry
  gz_topic_name: /car/true_odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: wheel_odom
  ros_type_name: nav_msgs/msg/Odometry
  gz_topic_name: /car/wheel_odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: /tf
  ros_type_name: tf2_msgs/msg/TFMessage
  gz_topic_name: /car/true_tf
  gz_type_name: gz.msgs.Pose_V
  direction: GZ_TO_ROS

- ros_topic_name: cmd_vel
  ros_type_name: geometry_msgs/msg/TwistStamped
  gz_topic_name: /car/cmd_vel
  gz_type_name: gz.msgs.Twist
  direction: ROS_TO_GZ

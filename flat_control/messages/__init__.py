"""ROS messages to and from states, references and commands, without rclpy."""

"""The nodes and their message conversions: the only code that imports rclpy."""

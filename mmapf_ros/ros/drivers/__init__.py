"""Nodes that make robots follow `released`. `course` and `follower` need no ROS."""

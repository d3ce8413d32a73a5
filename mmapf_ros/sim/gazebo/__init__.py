"""Gazebo: worlds made from sites, and Gazebo Classic run step by step."""

"""Simulated robots, and the worlds that they drive in."""

"""Runs a fleet: jobs, the order of release, replanning and charging. Time is passed in."""

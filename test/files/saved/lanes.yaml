format: 1
site:
  graph: nav_graph.yaml
  level: L1
vehicle: {radius: 0.3, speed: 0.5}
robots:
  r1: {start: west, goal: east}

# Format 1 as first released, with every key. Later releases must open this folder's files unedited.
format: 1
site:
  grid: |
    ..sss.
    .#.##.
    ..C...
battery: {capacity: 10, charge_per_step: 4, reserve: 15%, finish_in_reach: true}
rules: {clearance: cell, at_goal: stay}
objectives: [total_time, charges]
max_steps: 40
robots:
  a1:
    start: [0, 0]
    goal: [5, 2]
    battery: 55%
    capacity: 16
    waypoints:
      - {name: pick, at: [3, 0], dwell: 2}
      - {name: drop, at: [5, 0], after: [pick]}
  a2: {start: [3, 2], goal: [0, 2], waypoints: [[2, 1]], battery: 7}
  a3: {start: [1, 0], fixed: true}

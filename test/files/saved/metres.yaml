format: 1
site:
  map: room.yaml
  speed_mask: {file: room.yaml, base: 0.5, multiplier: -0.003, type: absolute}
  keepout_mask: room.yaml
  cell_size: 0.8
  allow_unknown: false
  chargers: {dock: [1.0, 1.0, 3.14]}
  places: {packing: [5.0, 3.0, 1.57]}
  slow_zones: [{polygon: [[4, 2], [6, 2], [6, 4], [4, 4]], speed: 0.25}]
  keepouts: [{polygon: [[5, 0], [6, 0], [6, 1], [5, 1]]}]
vehicle: {radius: 0.3, speed: 0.5, acceleration: 0.4, turn_speed: 0.9, margin: 0.04}
battery: {runtime: 200, charge_time: 50, reserve: 10%, finish_in_reach: true}
rules: {clearance: cell, at_goal: stay}
objectives: [makespan, total_time, charges]
robots:
  r1:
    start: [1.1, 3.0, 0.5]
    goal: packing
    battery: 20%
    waypoints: [{name: pick, at: [3.0, 1.0], dwell: 2.5}]
  r2: {start: [3.0, 3.1], runtime: 400}

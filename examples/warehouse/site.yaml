# An 18 m x 12 m warehouse: racks, a slow packing room, a keepout and three chargers.
format: 1
site:
  map: map.yaml
  chargers:                        # x, y and the docking yaw
    dock_a: [0.6, 2.2, 3.14]
    dock_b: [0.6, 3.6, 3.14]
    dock_c: [12.6, 0.6, -1.57]
  places:
    receiving: [3.0, 0.8, -1.57]
    shipping: [17.0, 3.4, 0.0]
    packing_1: [16.4, 6.9, 0.0]
    packing_2: [16.4, 10.1, 0.0]
    rack_a: [4.2, 5.9]
    rack_b: [9.8, 5.9]
    rack_c: [4.2, 8.4]
    rack_d: [9.8, 8.4]
    rack_e: [4.2, 11.2]
    rack_f: [9.8, 11.2]
  slow_zones:                      # people work in the packing room
    - {polygon: [[13.75, 5.15], [18, 5.15], [18, 12], [13.75, 12]], speed: 0.25}
  keepouts:                        # forklifts load here
    - {polygon: [[14.5, 0], [18, 0], [18, 2], [14.5, 2]]}
vehicle: {radius: 0.3, speed: 0.5}
# Far shorter-lived than a real battery, so that a demo shows charging.
battery: {runtime: 420, charge_time: 42, reserve: 10%}

levels:
  L1:
    vertices:
      - [0.0, 0.0, {name: west}]
      - [3.0, 0.0, {name: east}]
    lanes:
      - [0, 1, {speed_limit: 0.25}]
      - [1, 0, {}]

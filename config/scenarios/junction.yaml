# A crossroads: the car waits at a red light, and then for a cyclist who rides through on red.
route: {points: [[0, 0], [100, 0]], speed: 10}
start: {speed: 10}
sensor: {range: 100}
lanes:
  - {points: [[60, 80], [60, -80]], speed: 11.1}
  - {points: [[63.5, -80], [63.5, 80]], speed: 11.1}
  - {points: [[150, 3.5], [-50, 3.5]], speed: 11.1}
occluders: [[[30, -7], [52, -7], [52, -30], [30, -30]]]
signals:
  - {stop_line: [[54, -1.75], [54, 1.75]], phases: [[0, green], [1, amber], [4, red], [11, green]]}
traffic:
  - {kind: car, track: [[0, 63.5, -70], [14, 63.5, 84]]}
  - {kind: truck, track: [[0, 60, 75], [16, 60, -85]]}
  - {kind: cyclist, track: [[0, 64.5, -66], [26, 64.5, 64]]}
  - {kind: car, track: [[0, 230, 3.5], [26, -30, 3.5]]}
duration: 60

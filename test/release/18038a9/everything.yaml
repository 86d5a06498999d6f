version: 1
name: everything
origin: {lat: 57.778, lon: 12.77, x: 3.0, y: 4.0, rotation: 0.1, scale: 1.001}
route:
  points:
  - [0.0, 0.0]
  - [60.0, 0.0]
  lane_width: [3.6]
  speed: 8.0
walkways:
- points:
  - [35.0, -14.0]
  - [35.0, 8.0]
  width: 2.5
occluders:
- - [20.0, -14.0]
  - [33.0, -14.0]
  - [33.0, -3.0]
  - [20.0, -3.0]
- - [5.0, 9.0]
  - [15.0, 9.0]
sensor: {range: 55.0, fov_deg: 300.0}
start: {speed: 2.0, lateral: 0.1, steering: 0.01}
pedestrians:
- track:
  - [0.0, 35.0, -9.0]
  - [12.0, 35.0, 8.0]
obstacles:
- outline:
  - [50.0, -1.0]
  - [51.0, -1.0]
  - [51.0, 1.0]
  - [50.0, 1.0]
  since: 1.0
  until: 15.0
faults:
- {at: 1.0, gnss: float}
- {at: 2.0, gnss: single}
- {at: 3.0, gnss: lost}
- {at: 4.0, gnss: fixed}
- {at: 5.0, gnss_step: 0.5}
- {at: 6.0, corrupt_solver: 0.5}
- {at: 7.0, detections: cease}
- {at: 8.0, driver: brake}
- {at: 9.0, driver: steer}
- {at: 10.0, kill: visualizer}
- {at: 11.0, freeze: scripted_people}
- {at: 12.0, kill: prediction}
- {at: 13.0, freeze: localization}
- {at: 14.0, kill: controller}
- {at: 15.0, kill: can_bridge}
simulation: {detection_dropout: 0.1}
duration: 60.0

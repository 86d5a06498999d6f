name: drive
origin: [57.778, 12.770]
route: {points: [[0, 0], [60, 0]], speed: 5, road: [1.75, 5.25]}
walkways: [{points: [[25, -14], [25, 8]]}]
occluders: [{outline: [[14, -14], [22, -14], [22, -5], [14, -5]], height: 3}]
lanes:
- {points: [[60, 3.5], [-20, 3.5]], width: 3.5, speed: 8}
- {points: [[45, -30], [45, 30]], users: [car], priority: true}
signals:
- {id: 7, stop_line: [[38, -2], [38, 2]], phases: [[0, green], [0.3, amber], [3, red]]}
- {kind: stop, stop_line: [[54, -2], [54, 2]]}
sensor: {kind: lidar, range: 40}
start: {speed: 3}
pedestrians: [{track: [[0, 25, 1], [10, 25, -6]]}]
traffic: [{size: [4.5, 1.8], track: [[-1, 24, 3.5], [4, -6, 3.5]]}, {kind: cyclist, track: [[-1, 12, -0.5], [4, 32, -0.5]]}]
obstacles: [{outline: [[8, -5], [12, -5], [12, -3], [8, -3]], height: 1.5}]
duration: 0.6

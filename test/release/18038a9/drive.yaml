name: drive
origin: [57.778, 12.770]
route: {points: [[0, 0], [60, 0]], speed: 5}
walkways: [{points: [[25, -14], [25, 8]]}]
occluders: [[[14, -14], [22, -14], [22, -5], [14, -5]]]
start: {speed: 3}
pedestrians: [{track: [[0, 25, 1], [10, 25, -6]]}]
obstacles: [{outline: [[10, 4], [14, 4], [14, 6], [10, 6]]}]
duration: 1

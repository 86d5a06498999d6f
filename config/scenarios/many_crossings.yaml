# People stroll towards five crosswalks in a row, so that three modes are live at once. At the last, the car waits.
route:
  points: [[0, 0], [190, 0]]
  speed: 12.0
start: {speed: 12.0}
duration: 60
walkways:
- {points: [[50, -30], [50, 30]], width: 1.5}
- {points: [[61, -30], [61, 30]], width: 1.5}
- {points: [[72, -30], [72, 30]], width: 1.5}
- {points: [[83, -30], [83, 30]], width: 1.5}
- {points: [[94, -30], [94, 30]], width: 1.5}
- {points: [[160, -30], [160, 30]], width: 3.0}
pedestrians:
- track: [[0, 50, -10.5], [60, 50, 7.5]]
- track: [[0, 61, 10.8], [60, 61, -7.2]]
- track: [[0, 72, -11.1], [60, 72, 6.9]]
- track: [[0, 83, 11.4], [60, 83, -6.6]]
- track: [[0, 94, -11.7], [60, 94, 6.3]]
- track: [[0, 160, -17], [40, 160, 23]]

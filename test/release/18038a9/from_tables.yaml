origin: [49.0, 8.4]
route: {file: route.csv}
pedestrians: [{file: people.csv, start: 2}]

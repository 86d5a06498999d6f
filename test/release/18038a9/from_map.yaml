map: {file: street.osm, origin: [49.0, 8.4]}
route: {lanelets: [101, 102]}

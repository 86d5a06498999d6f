// The site and the car from above, as every page draws them. scene.py gives a site in this form.

const LIGHT_TONES = ["idle", "alarm", "fallback", "free"]; // unknown, red, amber, green

const closed = (outline) => (outline.length ? [...outline, outline[0]] : outline);

/** What lies flat on the ground. `scale` is in pixels per metre, and any key may be left out. */
function drawGround(sheet, scale, { lanes = [], walkways = [], route = [], routeWidth = 0, edges = [] }) {
  for (const { points, width } of lanes) sheet.stroke([points], "lane", width * scale);
  sheet.stroke(lanes.flatMap(({ points }) => arrowsAlong(points, 20, 1)), "muted", 1, { alpha: 0.6 });
  sheet.stroke([route], "road", Math.max(routeWidth * scale, 3));
  for (const { points, width } of walkways) sheet.stroke([points], "walkway", width * scale, { alpha: 0.7 });
  sheet.stroke([route], "muted", 1, { alpha: 0.5, dash: [2, 5] });
  sheet.stroke(edges, "muted", 1.5);
}

/** What stands on it. An outline of two points is a wall. */
function drawStructures(sheet, scale, { occluders = [], obstacles = [], signals = [] }) {
  for (const [outlines, colour] of [[occluders, "occluder"], [obstacles, "obstacle"]]) {
    for (const outline of outlines) sheet.fill([outline], colour);
    sheet.stroke(outlines.filter((ends) => ends.length === 2), colour, 3);
  }
  for (const { line, light = 0 } of signals) {
    sheet.stroke([line], LIGHT_TONES[light], Math.max(0.5 * scale, 3));
    sheet.dot(line[0], LIGHT_TONES[light], 4); // which shows from afar too
  }
}

/** The car's closed outline at a pose of its rear axle. */
function footprint({ length, rear_overhang: rear, width }, pose) {
  return closed(onCar(box(-rear, -width / 2, length - rear, width / 2), pose));
}

function drawCar(sheet, vehicle, pose) {
  const [front, side] = [vehicle.length - vehicle.rear_overhang, vehicle.width / 3];
  sheet.fill([footprint(vehicle, pose)], "car");
  sheet.fill([onCar([[front - 1.4, -side], [front - 0.4, 0], [front - 1.4, side]], pose)], "card", 0.85);
}

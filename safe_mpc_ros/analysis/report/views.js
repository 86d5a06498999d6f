// The view from above, and the s–t diagram.

const CLOSEST = 32; // m of the way ahead that are in view at a crawl
const FORESIGHT = 4.5; // s of driving that are in view at speed
const CONTACT_SHOWN = 1; // s for which a contact is what is marked
const PAST = 3; // s that the diagram shows
const AT_HAND = 0.15; // s; a cell that can be reached this soon counts as taken
const ALONG_THE_ROUTE = ["conflicts", "junctions", "detour", "stop"]; // layers that mean nothing without a site
const SCENE_KEYS = {
  "real sets": "Reachable by seen people (paler is later)",
  "virtual sets": "Reachable by hidden people",
  "field of view": "Visible ground",
  conflicts: "Conflict, drawn at the front bumper",
  people: "Detected person",
  standing: "Stands still, and may be somebody",
  "true people": "Undetected person",
  traffic: "Vehicle or cyclist",
  obstacles: "Obstacle",
  walkways: "Walkway",
  occluders: "Occluder",
  lanes: "Lane",
  junctions: "Junction, violet if its traffic is hidden",
  "stop lines": "Stop line, in its light's colour",
  "road edges": "Edge of the road",
  detour: "Detour",
  plan: "Plan, paler if faster",
  stop: "Worst-case stopping place",
};
const REGION_KEYS = {
  person: "A seen person could be here",
  expected: "A seen person is heading here",
  hidden: "Somebody hidden could be here",
  obstacle: "Obstacle",
  traffic: "Traffic could be here, or a signal says stop",
};

const camera = { usual: 1, zoom: 1, showsSubject: false }; // pixels to a metre at this speed, and the user's factor
const diagram = new Plot(byId("diagram"), ["s", "m"]);
const scene = new MapView(byId("scene"), ({ transform, sourceEvent }) => {
  if (sourceEvent?.type === "mousemove") byId("follow").checked = false;
  Object.assign(camera, { zoom: transform.k / camera.usual, showsSubject: false });
  redraw();
});
// A plain wheel or one finger scrolls the page. A touchpad's pinch arrives as a wheel with Ctrl.
scene.zoom.filter(({ type, ctrlKey, touches, button }) => (type === "wheel" ? ctrlKey : touches ? touches.length > 1 : !button));

/** The mean speed over some seconds around `t`. Views that take their scale from it change smoothly. */
const speedAround = (t) => Math.abs(d3.mean(drive.ticks.between(t - 3, t + 3), ({ speed }) => speed) ?? 0);
const pathOf = (rows) => rows.map(({ x, y }) => [x, y]);
const ofLayer = (shapes, name) => shapes.filter(({ layer }) => layer === name);
const contactAt = (t) => drive.contacts.findLast((each) => each.t <= t + 1e-3 && t < each.t + CONTACT_SHOWN);

function showLegends() {
  const all = (series, key) => series.rows.flatMap((row) => row[key] ?? []);
  showLegend("#scene-keys", [drive.site, ...[drive.sets, drive.plans, drive.others].map((each) => all(each, "shapes"))].flat(), SCENE_KEYS);
  showLegend("#region-keys", all(drive.diagram, "regions"), REGION_KEYS);
}

/** The faster the car, the farther ahead is what it brakes for. If need be, move back until `subject` is in view. */
function follow({ t, x, y, yaw }, subject) {
  const pixels = 0.8 * Math.min(...scene.size);
  camera.usual = pixels / Math.hypot(CLOSEST, FORESIGHT * speedAround(t));
  const scale = camera.zoom * camera.usual;
  const middle = [x + (0.42 * pixels * Math.cos(yaw)) / scale, y + (0.42 * pixels * Math.sin(yaw)) / scale];
  scene.lookAt(middle, scale);
  if (camera.showsSubject && subject && distance(middle, subject) * scale > pixels / 2) scene.fit([[x, y], subject], scale);
}

function drawScene(t) {
  const tick = drive.ticks.at(t);
  const [marked, sets, plans, others] = [drive.ticks, drive.sets, drive.plans, drive.others].map((each) => unpacked(each.at(t).shapes));
  const car = [tick.x, tick.y];
  const subject = d3.least(contactAt(t)?.outline ?? ofLayer(marked, "limit")[0]?.paths[0] ?? [], (corner) => distance(car, corner));
  if (tick.x != null && byId("follow").checked) follow(tick, subject);

  const labels = [];
  const shapes = [
    ...sets.slice(0, 1), // the visible ground
    ...drive.site,
    ...sets.slice(1),
    ...ofLayer(drive.site, "occluders"),
    line("car", [pathOf(drive.ticks.between(t - 20, t))], 1.5, "", 0.5),
    ...plans.filter(({ layer }) => drive.site.length || !ALONG_THE_ROUTE.includes(layer)),
    line(tick.tone, subject ? [[car, subject]] : [], 1, "dashed"), // which also points to one that is out of the picture
    ...marked,
    ...others,
  ];
  for (const own of drives) {
    if (own !== drive) {
      const outlines = ofLayer(unpacked(tickOf(own).shapes), "car").map(({ paths: [corners] }) => [...corners, corners[0]]);
      shapes.push(line("ink", [pathOf(own.ticks.rows)], 1, "dashed"), line("ink", outlines, 2));
      labels.push(...outlines.map((corners) => ({ text: own.name, tone: "ink", at: d3.polygonCentroid(corners), below: 4 })));
    }
    for (const { t: when, outline, x, y, who, speed } of own.contacts.filter((each) => own !== drive || each.t <= t + 1e-3)) {
      shapes.push({ ...dots("alarm", [[x, y]], 28), opacity: 0.35 }, line("alarm", [[...outline, outline[0]]], 5));
      const text = `${own.name} ${fixed(when, 1)} s: ${who}, ${fixed(speed, 1)} m/s`;
      labels.push({ text, tone: "alarm", at: [x, y], below: own === drive ? -22 : 30 });
    }
  }
  scene.show(shapes, labels);
}

/** Left of the cursor is what came to pass, and right of it what the controller foresaw. */
function drawDiagram(t) {
  const { step, horizon } = drive.settings.control;
  const [start, end] = [t - PAST, t + Math.min(step * horizon + 0.5, 11)];
  const past = drive.ticks.between(start, t);
  const here = past.findLast(({ position }) => position != null)?.position ?? 0;
  const span = 28 + 5.5 * speedAround(t); // so that a crawl fills the diagram too
  diagram.span([start, end], [here - 0.25 * span, here + span]);

  // Of a row that is past, what could be reached at once is shown until the next row.
  const regions = drive.diagram.between(start, t).flatMap((row, i, rows) => unpacked(row.regions, row.t).map((shape) => {
    const squeezed = ([when, s]) => [when < row.t + AT_HAND ? row.t : rows[i + 1].t, s];
    return rows[i + 1] ? { ...shape, paths: shape.paths.map((path) => path.map(squeezed)) } : shape;
  }));
  const row = drive.diagram.at(t);
  const [modes, stopPlan] = [unpacked(row.modes, row.t), unpacked(row.stop_plan, row.t)];
  const stops = [...past, { ...past.at(-1), t: end }].map((each) => [each.t, each.stop_position]);
  diagram.draw([
    ...regions,
    line("ink", [stops], 1.2, "dashed"),
    line("idle", [diagram.y.domain().map((s) => [t, s])], 1),
    line("car", [past.map((each) => [each.t, each.position])], 2.5),
    ...modes,
    ...stopPlan,
    dots("free", stopPlan.map(({ paths }) => paths[0].at(-1)), 8),
  ]);

  // Each mode is named at its last point in the picture. Labels that would overlap are stacked.
  const isInView = ([when, s]) => when < end && s < here + 0.9 * span;
  const labels = modes.map(({ layer, tone, paths: [path] }) => ({ text: layer, tone, at: path.findLast(isInView) ?? path[0] }));
  let above = Infinity;
  for (const label of d3.sort(labels, ({ at }) => at[1])) {
    above = Math.min(diagram.y(label.at[1]) - 6, above - 13);
    label.below = above - diagram.y(label.at[1]);
  }
  diagram.write(labels, "end");
}

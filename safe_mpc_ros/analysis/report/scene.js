// The view from above.

const camera = { x: 0, y: 0, scale: 9, zoom: 1 }; // the scale is in pixels per metre
const CLOSEST = 32; // m of the way ahead that are in view at a crawl
const FORESIGHT = 4.5; // s of driving that are in view at speed
const NEAR_CONFLICT = 3; // s
const LIGHTS = ["idle", "alarm", "fallback", "free"]; // unknown, red, amber, green

function footprint(pose) {
  const { length, rear_overhang: rear, width } = drive.settings.vehicle;
  const corners = onCar(box(-rear, -width / 2, length - rear, width / 2), pose);
  return [...corners, corners[0]];
}

function disc([x, y], radius) {
  return Array.from({ length: 17 }, (_, i) => [x + radius * Math.cos(i * Math.PI / 8), y + radius * Math.sin(i * Math.PI / 8)]);
}

function drawSite(sheet) {
  const { route, walkways, lanes, edges } = drive.site;
  for (const { points, width } of lanes) sheet.stroke([points], "lane", width * camera.scale);
  sheet.stroke(lanes.flatMap(({ points }) => arrowsAlong(points, 20, 1)), "muted", 1, { alpha: 0.6 });
  const lane = drive.settings.vehicle.width + 2 * drive.settings.control.max_lateral_error;
  sheet.stroke([route], "road", lane * camera.scale);
  const strips = walkways.map(([x, y, endX, endY, width]) =>
    onCar(box(0, -width / 2, Math.hypot(endX - x, endY - y), width / 2), [x, y, Math.atan2(endY - y, endX - x)]));
  sheet.fill(strips, "walkway", 0.7);
  sheet.stroke([route], "muted", 1, { alpha: 0.5, dash: [2, 5] });
  sheet.stroke(edges, "muted", 1.5);
}

function drawSets(sheet, sets) {
  const layers = new Map();
  for (const [i, outline] of outlinesOf(sets.outlines).entries()) {
    const [time, virtual] = [sets.times[i], sets.virtual[i]];
    const key = `${virtual} ${time}`;
    if (!layers.has(key)) layers.set(key, { time, virtual, outlines: [] });
    layers.get(key).outlines.push(outline);
  }
  for (const { time, virtual, outlines } of [...layers.values()].sort((a, b) => b.virtual - a.virtual || b.time - a.time)) {
    sheet.fill(outlines, virtual ? "hidden" : "person", 0.42 / (1 + time));
  }
}

/** Where the front bumper would be, since that is what has to stop short. */
function drawConflicts(sheet, conflicts, detour) {
  for (const [cause, start, end] of conflicts.junctions) {
    const path = Array.from({ length: 12 }, (_, i) => poseAt(start + (i * (end - start)) / 11, detour));
    sheet.stroke([path], drive.causes[cause] ?? "idle", (drive.settings.vehicle.width + 0.8) * camera.scale, { alpha: 0.25 });
  }
  const front = drive.settings.vehicle.length - drive.settings.vehicle.rear_overhang;
  const stretches = [];
  for (const { s, reach, cause } of cellsOf(conflicts)) {
    const seconds = Math.ceil(reach);
    const last = stretches.at(-1);
    if (last?.cause !== cause || last.seconds !== seconds) stretches.push({ cause, seconds, path: [poseAt(s + front, detour)] });
    stretches.at(-1).path.push(poseAt(s + front + conflicts.spacing, detour));
  }
  for (const { cause, seconds, path } of stretches) {
    if (cause && seconds <= NEAR_CONFLICT) sheet.stroke([path], cause, 0.8 * camera.scale, { alpha: 0.95 - 0.24 * seconds });
  }
}

function drawPlans(sheet, plans) {
  for (const { path, applied } of modesOf(plans)) {
    const points = path.map(({ x, y }) => [x, y]);
    if (!applied) sheet.stroke([points], "muted", 1.5 * camera.scale, { alpha: 0.3 });
    else path.slice(1).forEach(({ speed }, i) => {
      const share = clamp((100 * speed) / drive.settings.vehicle.max_speed, 0, 100).toFixed(0);
      sheet.stroke([points.slice(i, i + 2)], `color-mix(in srgb, ${tone("fast")} ${share}%, ${tone("slow")})`, 3.5);
    });
  }
}

function drawPeople(sheet, t) {
  const radius = Math.max(drive.settings.prediction.body_radius, 3.5 / camera.scale);
  const detections = drive.detections.at(t);
  const seen = unpack(detections?.people ?? [], 4);
  const present = unpack(drive.people.at(t)?.positions ?? []).map((centre) => disc(centre, radius));
  if (detections) sheet.fill(outlinesOf(detections.obstacles), "obstacle");
  if (detections) sheet.stroke(outlinesOf(detections.obstacles).filter((ends) => ends.length === 2), "obstacle", 3);
  sheet.fill(present, "card");
  sheet.fill(seen.map((centre) => disc(centre, radius)), "person");
  sheet.stroke(seen.map(([x, y, east, north]) => [[x, y], [x + east, y + north]]), "ink", 1.2);
  sheet.stroke(drive.people.rows.length ? present : seen.map((centre) => disc(centre, radius)), "ink", 1.2);
}

function drawTraffic(sheet, t) {
  const [seen, present] = [drive.detections.at(t), drive.people.at(t)].map((row) => (row ? outlinesOf(row.traffic) : []));
  const lights = drive.lights.at(t)?.shown ?? [];
  drive.site?.signals.forEach((line, i) => sheet.stroke([line], LIGHTS[lights[i] ?? 0], Math.max(0.5 * camera.scale, 3)));
  sheet.fill(present, "card");
  sheet.fill(seen, "traffic");
  sheet.stroke(present.filter((corners) => corners.length).map((corners) => [...corners, corners[0]]), "ink", 1.2);
}

/** Who or what the car slows for, with a line to it from the car, which also points to one that is out of the picture. */
function drawSubject(sheet, t, car) {
  const [subject, spell] = [drive.subjects.at(t), drive.spells[lastUpTo(drive.spells, t)]];
  if (!subject?.name || !spell) return;
  const outline = unpack(subject.outline);
  sheet.stroke([outline], "card", 5, { alpha: 0.8 });
  sheet.stroke([outline], spell.limit, 3);
  if (car?.x == null) return;
  const away = ([x, y]) => Math.hypot(x - car.x, y - car.y);
  sheet.stroke([[[car.x, car.y], outline.reduce((a, b) => (away(a) < away(b) ? a : b))]], spell.limit, 1, { dash: [2, 3] });
}

function drawCar(sheet, { x, y, yaw }) {
  const { length, rear_overhang: rear, width } = drive.settings.vehicle;
  const nose = [[length - rear - 1.4, -width / 3], [length - rear - 0.4, 0], [length - rear - 1.4, width / 3]];
  sheet.fill([footprint([x, y, yaw])], "car");
  sheet.fill([onCar(nose, [x, y, yaw])], "card", 0.85);
}

/** The faster the car, the farther ahead is what it brakes for. */
function follow(sheet, car, t) {
  const pixels = 0.8 * Math.min(sheet.width, sheet.height);
  camera.scale = (camera.zoom * pixels) / Math.hypot(CLOSEST, FORESIGHT * speedAround(t));
  [[camera.x, camera.y]] = onCar([[(0.42 * pixels) / camera.scale, 0]], [car.x, car.y, car.yaw]);
}

function drawScene(t) {
  const [sheet, car] = [new Sheet(byId("scene")), drive.car.at(t)];
  if (car?.x != null && byId("follow").checked) follow(sheet, car, t);
  sheet.fill([box(0, 0, sheet.width, sheet.height)], "ground");
  sheet.lookThrough(camera);

  const [sets, conflicts, decision] = [drive.sets.at(t), drive.conflicts.at(t), drive.decision.at(t)];
  const detour = detourAt(t);
  if (sets) sheet.fill([unpack(sets.view)], "view");
  if (drive.site) drawSite(sheet);
  if (sets) drawSets(sheet, sets);
  if (drive.site) sheet.fill(drive.site.occluders, "occluder");
  sheet.drawMapAxes(camera);
  if (drive.site && conflicts) drawConflicts(sheet, conflicts, detour);
  if (detour) sheet.stroke([detour.points], "car", 1.5, { dash: [7, 4] });
  sheet.stroke([drive.car.between(t - 20, t).filter((row) => row.x != null).map(({ x, y }) => [x, y])], "car", 1.5, { alpha: 0.5 });
  drawPlans(sheet, drive.plans.at(t));
  if (drive.site && decision?.stop != null) sheet.stroke([footprint(poseAt(decision.stop, detour))], "ink", 1.2, { dash: [4, 3] });
  drawSubject(sheet, t, car);
  drawTraffic(sheet, t);
  if (car?.x != null) drawCar(sheet, car);
  drawPeople(sheet, t);
}

function wireScene(redraw) {
  const canvas = byId("scene");
  const zoom = (factor) => {
    const scale = clamp(camera.scale * factor, 0.2, 80);
    Object.assign(camera, { scale, zoom: (camera.zoom * scale) / camera.scale });
    redraw();
  };
  byId("zoom-in").onclick = () => zoom(1.4);
  byId("zoom-out").onclick = () => zoom(1 / 1.4);
  byId("follow").onchange = redraw;
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return; // a plain wheel scrolls the page; a pinch arrives with Ctrl
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 150));
  };
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    byId("follow").checked = false;
    camera.x -= event.movementX / camera.scale;
    camera.y += event.movementY / camera.scale;
    redraw();
  };
}

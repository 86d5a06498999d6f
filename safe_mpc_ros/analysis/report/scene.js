// The view from above.

const camera = { x: 0, y: 0, scale: 9, zoom: 1, showsSubject: false }; // the scale is in pixels per metre
const CLOSEST = 32; // m of the way ahead that are in view at a crawl
const FORESIGHT = 4.5; // s of driving that are in view at speed
const NEAR_CONFLICT = 3; // s
const CONTACT_SHOWN = 1; // s for which a contact is what is marked

function disc([x, y], radius) {
  return Array.from({ length: 17 }, (_, i) => [x + radius * Math.cos(i * Math.PI / 8), y + radius * Math.sin(i * Math.PI / 8)]);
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
  sheet.fill(present, "card");
  sheet.stroke(unpack(detections?.standing ?? []).map((centre) => disc(centre, radius)), "person", 1.2);
  sheet.fill(seen.map((centre) => disc(centre, radius)), "person");
  sheet.stroke(seen.map(([x, y, east, north]) => [[x, y], [x + east, y + north]]), "ink", 1.2);
  sheet.stroke(drive.people.rows.length ? present : seen.map((centre) => disc(centre, radius)), "ink", 1.2);
}

function drawTraffic(sheet, t) {
  const [seen, present] = [drive.detections.at(t), drive.people.at(t)].map((row) => (row ? outlinesOf(row.traffic) : []));
  sheet.fill(present, "card");
  sheet.fill(seen, "traffic");
  sheet.stroke(present.map(closed), "ink", 1.2);
}

/** Who or what the car touches at `t`, or else slows for. While a person drives, it is what limits the allowed speed. */
function subjectAt(t) {
  const contact = drive.contacts.findLast((each) => each.t <= t + 1e-3 && t < each.t + CONTACT_SHOWN);
  if (contact) return { name: contact.words, limit: "alarm", outline: closed(contact.outline) };
  if (isManual(drive, t)) {
    const { words, limit, source = [] } = drive.ticks.at(t) ?? {};
    return source.length ? { name: words, limit, outline: disc(unpack(source)[0], 0.9) } : undefined;
  }
  const [subject, spell] = [drive.subjects.at(t), spellAt(drive, t)];
  return subject?.name && spell ? { name: subject.name, limit: spell.limit, outline: unpack(subject.outline) } : undefined;
}

const nearestTo = (car, outline) =>
  outline.reduce((a, b) => (Math.hypot(a[0] - car.x, a[1] - car.y) < Math.hypot(b[0] - car.x, b[1] - car.y) ? a : b));

/** With a line to it from the car, which also points to one that is out of the picture. */
function drawSubject(sheet, { outline, limit }, car) {
  sheet.stroke([outline], "card", 5, { alpha: 0.8 });
  sheet.stroke([outline], limit, 3);
  if (car && outline.length) sheet.stroke([[[car.x, car.y], nearestTo(car, outline)]], limit, 1, { dash: [2, 3] });
}

/** Whatever a drive has touched stays outlined where that happened. */
function drawContacts(sheet, own) {
  for (const { t, outline, x, y, who, speed } of own.contacts.filter(({ t }) => own !== drive || t <= timeIn(own) + 1e-3)) {
    sheet.fill([outline], "alarm", 0.25);
    sheet.stroke([closed(outline), disc([x, y], 12 / camera.scale)], "alarm", 3);
    const [left, top] = sheet.place([x, y]);
    sheet.label(`${own.name} ${fixed(t, 1)} s: ${who}, ${fixed(speed, 1)} m/s`, left, top + (own === drive ? -26 : 26), "alarm", "center");
  }
}

/** The path of the drive that is compared, and its car as an outline. */
function drawOther(sheet, own) {
  const car = carAt(own, timeIn(own));
  sheet.stroke([pathOf(own.car.rows)], "ink", 1, { dash: [3, 3] });
  if (!car) return;
  sheet.stroke([footprint(own.settings.vehicle, [car.x, car.y, car.yaw])], "ink", 2);
  sheet.label(own.name, ...sheet.place([car.x, car.y]), "ink", "center");
}

const carAt = (own, t) => (own.car.at(t)?.x == null ? undefined : own.car.at(t));
const pathOf = (rows) => rows.filter(({ x }) => x != null).map(({ x, y }) => [x, y]);

/** The faster the car, the farther ahead is what it brakes for. */
function follow(sheet, car, t) {
  const pixels = 0.8 * Math.min(sheet.width, sheet.height);
  camera.scale = (camera.zoom * pixels) / Math.hypot(CLOSEST, FORESIGHT * speedAround(t));
  [[camera.x, camera.y]] = onCar([[(0.42 * pixels) / camera.scale, 0]], [car.x, car.y, car.yaw]);
}

/** If the subject is out of the picture, move back until both it and the car are in it. */
function bringIntoView(sheet, car, outline) {
  const [x, y] = nearestTo(car, outline);
  const fits = (across, up) => 0.4 * Math.min(sheet.width / Math.abs(across), sheet.height / Math.abs(up));
  if (camera.scale <= fits(x - camera.x, y - camera.y)) return;
  const scale = Math.min(camera.scale, fits((x - car.x) / 2, (y - car.y) / 2) * 0.8);
  Object.assign(camera, { x: (x + car.x) / 2, y: (y + car.y) / 2, scale });
}

function drawScene(t) {
  const [sheet, car, subject] = [new Sheet(byId("scene")), carAt(drive, t), subjectAt(t)];
  if (car && byId("follow").checked) {
    follow(sheet, car, t);
    if (camera.showsSubject && subject?.outline.length) bringIntoView(sheet, car, subject.outline);
  }
  sheet.fill([box(0, 0, sheet.width, sheet.height)], "ground");
  sheet.lookThrough(camera);

  const [sets, conflicts, decision] = [drive.sets.at(t), drive.conflicts.at(t), drive.decision.at(t)];
  const [site, detour, vehicle] = [drive.site ?? {}, detourAt(t), drive.settings.vehicle];
  const signals = site.signals?.map(({ line }, i) => ({ line, light: drive.lights.at(t)?.shown[i] }));
  const obstacles = outlinesOf(drive.detections.at(t)?.obstacles ?? [[], []]);
  if (sets) sheet.fill([unpack(sets.view)], "view");
  drawGround(sheet, camera.scale, site);
  if (sets) drawSets(sheet, sets);
  drawStructures(sheet, camera.scale, { ...site, signals, obstacles });
  sheet.drawMapAxes(camera);
  if (drive.site && conflicts) drawConflicts(sheet, conflicts, detour);
  if (detour) sheet.stroke([detour.points], "car", 1.5, { dash: [7, 4] });
  sheet.stroke([pathOf(drive.car.between(t - 20, t))], "car", 1.5, { alpha: 0.5 });
  drawPlans(sheet, drive.plans.at(t));
  if (drive.site && decision?.stop != null) sheet.stroke([footprint(vehicle, poseAt(decision.stop, detour))], "ink", 1.2, { dash: [4, 3] });
  if (subject) drawSubject(sheet, subject, car);
  drawTraffic(sheet, t);
  if (car) drawCar(sheet, vehicle, [car.x, car.y, car.yaw]);
  drawPeople(sheet, t);
  for (const own of drives) {
    if (own !== drive) drawOther(sheet, own);
    drawContacts(sheet, own);
  }
}

/** A mouse drags the scene. One finger scrolls the page, and two zoom the scene, and move it unless it follows the car. */
function wireScene(redraw) {
  const canvas = byId("scene");
  const zoom = (factor) => {
    const scale = clamp(camera.scale * factor, 0.2, 80);
    Object.assign(camera, { scale, zoom: (camera.zoom * scale) / camera.scale, showsSubject: false });
    redraw();
  };
  const move = (right, down) => Object.assign(camera, { x: camera.x - right / camera.scale, y: camera.y + down / camera.scale });
  byId("zoom-in").onclick = () => zoom(1.4);
  byId("zoom-out").onclick = () => zoom(1 / 1.4);
  byId("follow").onchange = redraw;
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return; // a plain wheel scrolls the page; a touchpad's pinch arrives with Ctrl
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 150));
  };
  canvas.onpointermove = (event) => {
    if (!event.buttons || event.pointerType === "touch") return;
    byId("follow").checked = false;
    move(event.movementX, event.movementY);
    redraw();
  };
  let fingers = null;
  const pinch = (event) => {
    const [before, [a, b]] = [fingers, event.touches];
    fingers = b && { x: (a.clientX + b.clientX) / 2, y: (a.clientY + b.clientY) / 2, apart: Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) };
    if (fingers && event.cancelable) event.preventDefault();
    if (!fingers || !before || event.type === "touchstart") return;
    move(fingers.x - before.x, fingers.y - before.y);
    zoom(fingers.apart / before.apart);
  };
  for (const type of ["touchstart", "touchmove"]) canvas.addEventListener(type, pinch, { passive: false });
}

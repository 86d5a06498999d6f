// The site from above, and the speeds along its route.

const camera = { x: 0, y: 0, scale: 8 }; // the scale is in pixels per metre
let hover = null; // the point under the pointer

const topSpeed = () => site.places.reduce((most, place) => Math.max(most, place.empty_road), 0.1);

function speedColour(speed, top) {
  const share = clamp(speed / top, 0, 1);
  const [low, high, part] = share < 0.5 ? ["crawl", "half", 2 * share] : ["half", "free", 2 * share - 1];
  return `color-mix(in srgb, ${tone(high)} ${(100 * part).toFixed(0)}%, ${tone(low)})`;
}

function badge(sheet, point, colour, text) {
  sheet.dot(point, "card", 11);
  sheet.dot(point, colour, 9);
  sheet.write(text, ...sheet.place(point), "card", "center");
}

function drawLanelets(sheet, lanelets) {
  const arrows = lanelets.filter(({ oneWay, forCars }) => oneWay && forCars && camera.scale > 1.5);
  for (const { outline, forCars } of lanelets) sheet.fill([outline], "road", forCars ? 0.75 : 0.3);
  sheet.stroke(lanelets.map(({ outline }) => closed(outline)), "muted", 0.6, { alpha: 0.5 });
  sheet.stroke(arrows.flatMap(({ centre }) => arrowsAlong(centre, 25, 1.2)), "muted", 1);
}

function drawPickedLanelets(sheet) {
  const pointed = hover && laneletAt(hover);
  if (pointed) {
    sheet.fill([pointed.outline], "car", 0.25);
    sheet.stroke(arrowsAlong(pointed.centre, 6, 1.2), "car", 2);
  }
  for (const [i, id] of (site.values.route?.lanelets ?? []).entries()) {
    const lanelet = site.map.lanelets.find((other) => other.id === id);
    if (!lanelet) continue;
    sheet.fill([lanelet.outline], "car", 0.35);
    badge(sheet, arrowsAlong(lanelet.centre, Infinity, 0)[0]?.[1] ?? lanelet.centre[0], "car", i + 1);
  }
}

/** What site.js draws: the map's features and the file's shapes. Every stop line is red. */
function sceneOf(all) {
  const { walkways = [], occluders = [], signals = [] } = site.map ?? {};
  const drawn = (key, make = pointsOf) => all.filter((shape) => shape.key === key).map((shape) => make(shape));
  const strip = (shape) => ({ points: pointsOf(shape), width: widthOf(shape) });
  return {
    ...site.checked,
    lanes: drawn("lanes", strip),
    walkways: [...walkways, ...drawn("walkways", strip)],
    occluders: [...occluders, ...drawn("occluders")],
    obstacles: drawn("obstacles"),
    signals: [...signals.map(({ line }) => line), ...drawn("signals")].map((line) => ({ line, light: 1 })),
  };
}

function drawTrack(sheet, shape) {
  const points = pointsOf(shape);
  const colour = shape.key === "traffic" ? "traffic" : "person";
  sheet.stroke([points, ...arrowsAlong(points, 60 / camera.scale, 8 / camera.scale)], colour, 2);
  sheet.dot(points[0], colour, 5);
}

/** The route in the colours of its allowed speed, and the car at its start. */
function drawRoute(sheet) {
  const { places, checked: { route, start } } = site;
  const top = topSpeed();
  sheet.stroke([route], "idle", 5);
  sheet.pen.lineCap = "round";
  places.slice(1).forEach(({ x, y, speed }, i) => {
    sheet.stroke([[[places[i].x, places[i].y], [x, y]]], speedColour(Math.min(speed, places[i].speed), top), 6);
  });
  sheet.pen.lineCap = "butt";
  sheet.stroke(arrowsAlong(route, 140 / camera.scale, 7 / camera.scale), "ink", 1.3);
  if (start) drawCar(sheet, site.vehicle, start);
}

function drawSelection(sheet) {
  const shape = site.selection;
  if (!rowsOf(shape).length) {
    const lights = (site.map?.signals ?? []).filter(({ id }) => id === entryOf(shape)?.id).map(({ line }) => line);
    return sheet.stroke(shape.key === "route" ? [site.checked.route] : lights, "car", 12, { alpha: 0.3 });
  }
  const points = pointsOf(shape);
  sheet.stroke([KINDS[shape.key].isArea ? closed(points) : points], "car", 1.5);
  for (const { point } of roomyMiddles(shape)) sheet.dot(point, "car", 3);
  for (const { point, corner } of handlesOf(shape)) {
    sheet.dot(point, "car", 6);
    if (corner !== shape.corner) sheet.dot(point, "card", 4);
  }
}

/** On a short side, the middle would be in the way of the corners. */
const roomyMiddles = (shape, points = pointsOf(shape)) =>
  middlesOf(shape).filter(({ point, corner }) => distance(point, points[corner - 1]) * camera.scale > 20);

/** The stretches on which one thing holds the car below the empty road's speed, each with its slowest place. */
function slowStretches() {
  const stretches = [];
  for (const place of site.places.filter(({ words }) => words)) {
    const last = stretches.at(-1);
    if (last?.slowest.words !== place.words || place.s - last.to > 6) stretches.push({ from: place.s, to: place.s, slowest: place });
    else Object.assign(last, { to: place.s, slowest: place.speed < last.slowest.speed ? place : last.slowest });
  }
  return stretches;
}

function drawEditor() {
  const sheet = new Sheet(byId("map"));
  sheet.fill([box(0, 0, sheet.width, sheet.height)], "view");
  sheet.lookThrough(camera);
  const all = shapes();
  drawLanelets(sheet, site.map?.lanelets ?? []);
  const scene = sceneOf(all);
  drawGround(sheet, camera.scale, scene);
  sheet.drawMapAxes(camera);
  sheet.stroke([pointsOf({ key: "route" })], "muted", 1, { dash: [4, 4] });
  drawRoute(sheet);
  drawStructures(sheet, camera.scale, scene);
  sheet.stroke(site.checked.people, "person", 1, { alpha: 0.35 });
  sheet.stroke(site.checked.traffic, "traffic", 1, { alpha: 0.35 });
  for (const shape of all.filter(isTrack)) drawTrack(sheet, shape);
  if (site.tool === "lanelets") drawPickedLanelets(sheet);
  let last = [Infinity, 0];
  for (const { slowest: { x, y, speed, limit } } of slowStretches()) {
    const [left, top] = sheet.place([x, y]);
    if (distance(last, [left, top]) > 50) sheet.label(`${fixed(speed, 1)} m/s`, ...(last = [left - 6, top - 14]), limit, "right");
  }
  if (site.selection) drawSelection(sheet);
  sheet.stroke([hover && site.draft.length ? [...site.draft, hover] : site.draft], "car", 2, { dash: [6, 4] });
  for (const point of site.draft) sheet.dot(point, "car", 4);
  site.checked.findings.forEach(({ place, is_error }, i) => place && badge(sheet, place, is_error ? "alarm" : "fallback", i + 1));
}

function drawProfile() {
  const { places } = site;
  byId("profile").hidden = !places.length;
  if (!places.length) return;
  const plot = new Plot(byId("profile"), [0, places.at(-1).s], [0, 1.1 * topSpeed()], " m/s", "m");
  for (const limit of new Set(places.map((place) => place.limit))) {
    const strips = places.slice(1).flatMap(({ s, speed }, i) =>
      places[i].limit === limit ? [[[places[i].s, 0], [places[i].s, places[i].speed], [s, speed], [s, 0]]] : []);
    plot.fill(strips, limit, 0.45);
  }
  plot.stroke([places.map(({ s, empty_road }) => [s, empty_road])], "muted", 1, { dash: [4, 3] });
  plot.stroke([places.map(({ s, speed }) => [s, speed])], "ink", 1.5);
}

/** Show the site, without the far ends of lanes and traffic; or the map, while there is no site. */
function fit() {
  const near = shapes().filter(({ key }) => !site.values.route || !["lanes", "traffic"].includes(key));
  const own = [...near.flatMap((shape) => pointsOf(shape)), ...site.checked.route];
  const points = own.length ? own : (site.map?.lanelets.flatMap(({ outline }) => outline) ?? []);
  const span = (axis, fallback) =>
    points.length ? [Math.min, Math.max].map((pick) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis])) : fallback;
  const [[west, east], [south, north], { clientWidth, clientHeight }] = [span(0, [0, 100]), span(1, [-20, 20]), byId("map")];
  const scale = 0.88 * Math.min(clientWidth / (east - west + 10), clientHeight / (north - south + 10));
  Object.assign(camera, { x: (west + east) / 2, y: (south + north) / 2, scale });
}

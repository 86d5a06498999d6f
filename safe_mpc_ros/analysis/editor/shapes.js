// The file's values, and the shapes in them.

const UNCHECKED = { shapes: [], summary: "", findings: [], signalIds: [], places: [], slow: [] };
const site = {
  saved: {}, // the file's values, as last read or saved
  values: {},
  others: "", // the YAML of the keys that the page does not edit
  map: null,
  checked: UNCHECKED, // what session.py makes of the values
  tool: "select",
  draft: [], // the points of the shape that is being drawn
  selection: null, // { key, index, corner }
};

// By the file's key, and bottom first: which `part` of an entry has its points, how it is drawn, and how a new one looks.
const KINDS = {
  route: { name: "Route", part: "points", tone: "idle", hint: "Click along the path of the rear axle. This replaces the route." },
  lanes: {
    name: "Lane", part: "points", tone: "lane", fresh: { width: 3.5, speed: 13.89 },
    hint: "Click along the middle of another lane, in the direction of its traffic.",
  },
  walkways: {
    name: "Walkway", part: "points", tone: "walkway", fresh: { width: 2 },
    hint: "Click along a crosswalk or pavement. Draw a crosswalk right across the road.",
  },
  occluders: {
    name: "Occluder", part: "outline", tone: "occluder",
    hint: "Click the corners of something that is always there and hides people. Two points make a thin wall.",
  },
  obstacles: {
    name: "Obstacle", part: "outline", tone: "obstacle", fresh: {},
    hint: "Click the corners of something that only perception reports, such as a parked car.",
  },
  signals: {
    name: "Signal", part: "stop_line", tone: "alarm", most: 2, fresh: { phases: [[0, "red"], [15, "green"]] },
    hint: "Click both ends of the stop line, across the route. Or click a traffic light of the map, to give it phases.",
  },
  pedestrians: {
    name: "Person", part: "track", tone: "person", most: 2, pace: 1.4, fresh: {},
    hint: "Click where the person starts, then where they walk to. If they cross the route, they are timed to meet the car.",
  },
  traffic: {
    name: "Vehicle", part: "track", tone: "traffic", pace: 8, fresh: { kind: "car", size: [4.02, 1.71] },
    hint: "Click along the vehicle's way. If it crosses the route, it is timed to meet the car.",
  },
};

const rounded = (numbers, digits = 2) => numbers.map((value) => +value.toFixed(digits));
const entryOf = ({ key, index }) => (key === "route" ? site.values.route : site.values[key]?.[index]);
const isTrack = ({ key }) => KINDS[key].part === "track";
const isArea = ({ key }) => KINDS[key].part === "outline";
const isRoadByPoint = (route) => Array.isArray(route?.road?.[0]);

/** The rows of a shape as the file has them. Those of a track are t, x, y and perhaps a yaw. There are none if it names a file. */
function rowsOf(shape) {
  const entry = entryOf(shape);
  return Array.isArray(entry) ? entry : (entry?.[KINDS[shape.key].part] ?? []);
}

const pointsOf = (shape, rows = rowsOf(shape)) => rows.map((row) => (isTrack(shape) ? row.slice(1, 3) : row).map(Number));

/** The points of a shape, back to the first if it is an area. */
function edgeOf(shape) {
  const points = pointsOf(shape);
  return isArea(shape) && points.length > 2 ? [...points, points[0]] : points;
}

/** Every shape that has points in the file. */
function shapes() {
  const all = Object.keys(KINDS).flatMap((key) => (key === "route" ? { key } : (site.values[key] ?? []).map((_, index) => ({ key, index }))));
  return all.filter((shape) => rowsOf(shape).length);
}

/** Add an entry to the file, and give its shape. */
const add = (key, entry) => ({ key, index: (site.values[key] ??= []).push(structuredClone(entry)) - 1 });

function addDrawn(key, points) {
  if (key === "route") return setRoute({ points });
  const { part, pace, fresh } = KINDS[key];
  const times = d3.cumsum(points, (point, i) => i && Math.max(distance(points[i - 1], point) / pace, 0.01));
  const rows = pace ? points.map((point, i) => rounded([times[i], ...point])) : points;
  return add(key, fresh ? { [part]: rows, ...fresh } : rows);
}

/** Give the route another source, or none, and keep what does not depend on that. */
function setRoute(source) {
  const { points, file, lanelets, edges, speed_limits, speed_unit, ...rest } = site.values.route ?? {};
  if (rest.lane_width?.length > 1) delete rest.lane_width;
  if (isRoadByPoint(rest)) delete rest.road;
  store(site.values, ["route"], { ...source, ...rest });
  return { key: "route" };
}

/** The top speed along a track. Rows that are close in time are left out, since their rounding would count. */
function paceOf(shape) {
  return d3.max(d3.pairs(rowsOf(shape), ([t, ...from], [next, ...to]) => (next - t > 0.1 ? distance(from, to) / (next - t) : 0))) ?? 0;
}

/** Stretch the times of a track, so that `pace` is its top speed. */
function setPace(shape, pace) {
  if (!(pace >= 0.1 && pace <= 40)) throw new Error("a speed from 0.1 to 40 is needed.");
  const stretch = paceOf(shape) / pace;
  if (!stretch) throw new Error("they stand still. Drag an end of their track first.");
  const [[start]] = rowsOf(shape);
  for (const row of rowsOf(shape)) row[0] = +(start + stretch * (row[0] - start)).toFixed(3);
}

/** A route may have widths and a speed limit for each of its points. */
function listsOf(shape) {
  const [rows, entry] = [rowsOf(shape), entryOf(shape)];
  return [rows, entry.lane_width, entry.speed_limits, isRoadByPoint(entry) && entry.road].filter((list) => list?.length === rows.length);
}

/** The rows of a shape, with one corner, or else all, moved by `east` and `north`. */
function moved(shape, rows, corner, [east, north]) {
  const points = pointsOf(shape, rows);
  const shifted = ([x, y]) => rounded([x + east, y + north], 6);
  const pivot = points.at(corner ? 0 : -1);
  if (corner == null || !isTrack(shape) || distance(pivot, points[corner]) < 0.1) {
    return rows.map((row, i) => (i === (corner ?? i) ? row.toSpliced(+isTrack(shape), 2, ...shifted(points[i])) : row));
  }
  // A track turns and stretches about its other end, and keeps its speed.
  const polar = ([x, y]) => [distance(pivot, [x, y]), Math.atan2(y - pivot[1], x - pivot[0])];
  const [[length, bearing], [newLength, newBearing]] = [points[corner], shifted(points[corner])].map(polar);
  const [stretch, turn, start] = [Math.max(newLength, 0.5) / length, newBearing - bearing, rows[0][0]];
  return rows.map(([t, x, y, ...yaw]) => {
    const [radius, angle] = polar([x, y]);
    const point = [Math.cos, Math.sin].map((share, axis) => pivot[axis] + stretch * radius * share(angle + turn));
    return rounded([start + stretch * (t - start), ...point, ...yaw.map((each) => each + turn)], 3);
  });
}

const canSpareCorner = (shape) => shape.corner != null && !isTrack(shape) && rowsOf(shape).length > 2;

/** Remove the selected corner, if the shape can spare it, or else the shape. Gives what is left of it. */
function remove(shape) {
  const { key, index, corner } = shape;
  if (canSpareCorner(shape)) {
    for (const list of listsOf(shape)) list.splice(corner, 1);
    return { key, index };
  }
  if (key === "route") setRoute({});
  else store(site.values, [key], site.values[key].toSpliced(index, 1));
  return null;
}

/** The entry that gives phases to a light of the map, if the file has one. */
function phasesOf(light) {
  const index = (site.values.signals ?? []).findIndex(({ id }) => id === light.id);
  return index < 0 ? null : { key: "signals", index };
}

/** Where lanelets overlap, as in a junction, it is the one whose middle is nearest, and one for cars if there is any. */
function laneletAt(point) {
  const around = (site.map?.lanelets ?? []).filter(({ outline }) => d3.polygonContains(outline, point));
  return d3.least(around, ({ centre, forCars }) => d3.min(centre, (each) => distance(each, point)) + 100 * !forCars);
}

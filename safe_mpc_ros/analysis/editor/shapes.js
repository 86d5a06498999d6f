// The file's values, and the shapes in them.

const UNCHECKED = { route: [], edges: [], findings: [], people: [], traffic: [], signalIds: [] };
const site = {
  saved: {}, // the file's values, as last read or saved
  values: {},
  map: null,
  vehicle: null,
  others: "", // the YAML of the keys that the page does not edit
  checked: UNCHECKED,
  places: [], // the allowed speeds
  tool: "select",
  draft: [], // the points of the shape that is being drawn
  selection: null, // { key, index, corner }
};

// By the file's key: where an entry keeps its points, and how a new one looks.
const KINDS = {
  route: { name: "Route", part: "points", hint: "Click along the path of the rear axle. This replaces the route." },
  walkways: {
    name: "Walkway", part: "points", make: (points) => ({ points, width: 2 }),
    hint: "Click along a crosswalk or pavement. Draw a crosswalk right across the road.",
  },
  occluders: {
    name: "Occluder", part: "outline", isArea: true, make: (points) => points,
    hint: "Click the corners of something that is always there and hides people. Two points make a thin wall.",
  },
  obstacles: {
    name: "Obstacle", part: "outline", isArea: true, make: (outline) => ({ outline }),
    hint: "Click the corners of something that only perception reports, such as a parked car.",
  },
  lanes: {
    name: "Lane", part: "points", make: (points) => ({ points, width: 3.5, speed: 13.89 }),
    hint: "Click along the middle of another lane, in the direction of its traffic.",
  },
  signals: {
    name: "Signal", part: "stop_line", most: 2, make: (points) => ({ stop_line: points, phases: [[0, "red"], [15, "green"]] }),
    hint: "Click both ends of the stop line, across the route. Or click a traffic light of the map, to give it phases.",
  },
  pedestrians: {
    name: "Person", part: "track", most: 2, pace: 1.4, make: (points) => ({ track: trackOf(points, 1.4) }),
    hint: "Click where the person starts, then where they walk to. If they cross the route, they are timed to meet the car.",
  },
  traffic: {
    name: "Vehicle", part: "track", pace: 8, make: (points) => ({ kind: "car", size: [4.02, 1.71], track: trackOf(points, 8) }),
    hint: "Click along the vehicle's way. If it crosses the route, it is timed to meet the car.",
  },
};

const distance = ([x, y], [toX, toY]) => Math.hypot(toX - x, toY - y);
const toCentimetres = (point) => point.map((value) => +value.toFixed(2));
const entryOf = ({ key, index }) => (key === "route" ? site.values.route : site.values[key]?.[index]);
const isTrack = ({ key }) => KINDS[key].part === "track";

function trackOf(points, pace) {
  let t = 0;
  return points.map((point, i) => [+(t += i && Math.max(distance(points[i - 1], point) / pace, 0.01)).toFixed(2), ...point]);
}

/** The top speed along a track. Rows that are close in time are left out, since their rounding would count. */
function paceOf(shape) {
  const rows = rowsOf(shape);
  const steps = rows.slice(1).map(([t, ...point], i) => [t - rows[i][0], distance(point, rows[i].slice(1, 3))]);
  return steps.reduce((most, [time, way]) => Math.max(most, time > 0.1 ? way / time : 0), 0);
}

/** Stretch the times of a track, so that `pace` is its top speed. */
function setPace(shape, pace) {
  if (!(pace >= 0.1 && pace <= 40)) throw new Error("a speed from 0.1 to 40 is needed.");
  const stretch = paceOf(shape) / pace;
  if (!stretch) throw new Error("they stand still. Drag an end of their track first.");
  const [[start]] = rowsOf(shape);
  for (const row of rowsOf(shape)) row[0] = +(start + stretch * (row[0] - start)).toFixed(3);
}

/** The rows of a shape as the file has them. Those of a track are t, x, y and perhaps a yaw. There are none if it names a file. */
function rowsOf(shape) {
  const entry = entryOf(shape);
  return Array.isArray(entry) ? entry : (entry?.[KINDS[shape.key].part] ?? []);
}

const pointsOf = (shape, rows = rowsOf(shape)) => rows.map((row) => (isTrack(shape) ? row.slice(1, 3) : row).map(Number));

/** Every shape that has points in the file, bottom first. */
function shapes() {
  const order = ["lanes", "walkways", "occluders", "obstacles", "route", "signals", "traffic", "pedestrians"];
  const all = order.flatMap((key) => (key === "route" ? [{ key }] : (site.values[key] ?? []).map((_, index) => ({ key, index }))));
  return all.filter((shape) => rowsOf(shape).length);
}

/** The corners that can be dragged. A track is held by its ends, since its other rows only give its timing. */
function handlesOf(shape) {
  const handles = pointsOf(shape).map((point, corner) => ({ point, corner }));
  return isTrack(shape) ? [handles[0], handles.at(-1)] : handles;
}

/** The middle of each side, where dragging adds a corner. */
function middlesOf(shape) {
  const [points, { isArea, most }] = [pointsOf(shape), KINDS[shape.key]];
  if (most || isTrack(shape)) return [];
  const ends = isArea && points.length > 2 ? [...points.slice(1), points[0]] : points.slice(1);
  return ends.map(([x, y], i) => ({ point: [(x + points[i][0]) / 2, (y + points[i][1]) / 2], corner: i + 1, isNew: true }));
}

/** A route may have widths and a speed limit for each of its points. */
function listsOf(shape) {
  const [rows, entry] = [rowsOf(shape), entryOf(shape)];
  return [rows, ...[entry.lane_width, entry.speed_limits, isRoadByPoint(entry) ? entry.road : null].filter((list) => list?.length === rows.length)];
}

const isRoadByPoint = (route) => Array.isArray(route?.road?.[0]);

function addCorner(shape, corner) {
  for (const list of listsOf(shape)) list.splice(corner, 0, structuredClone(list[corner - 1]));
}

/** Put a shape's points where `move` takes them from `before`, its rows at the start of a drag. */
function movePoints(shape, before, move) {
  const points = pointsOf(shape, before);
  rowsOf(shape).forEach((row, i) => row.splice(isTrack(shape) ? 1 : 0, 2, ...move(points[i], i)));
}

/** A track turns and stretches about its other end, and keeps its speed. */
function moveCorner(shape, before, corner, to) {
  const [pivot, held] = pointsOf(shape, [before.at(corner ? 0 : -1), before[corner]]);
  if (!isTrack(shape) || distance(pivot, held) < 0.1) {
    movePoints(shape, before, (point, i) => (i === corner ? toCentimetres(to) : point));
  } else if (distance(pivot, to) > 0.5) {
    const bearing = ([x, y]) => Math.atan2(y - pivot[1], x - pivot[0]);
    const [stretch, pose] = [distance(pivot, to) / distance(pivot, held), [...pivot, bearing(to) - bearing(held)]];
    const turned = ([x, y]) => onCar([[stretch * (x - pivot[0]), stretch * (y - pivot[1])]], pose)[0];
    movePoints(shape, before, (point) => turned(point).map((value) => +value.toFixed(3)));
    rowsOf(shape).forEach((row, i) => {
      row[0] = +(before[0][0] + stretch * (before[i][0] - before[0][0])).toFixed(3);
      if (row.length > 3) row[3] = +(before[i][3] + pose[2]).toFixed(4);
    });
  }
}

/** Give the route another source, or none, and keep what does not depend on that. */
function setRoute(source) {
  const { points, file, lanelets, speed_limits, speed_unit, lane_width, ...rest } = site.values.route ?? {};
  if (lane_width != null && !(lane_width.length > 1)) rest.lane_width = lane_width;
  if (isRoadByPoint(rest)) delete rest.road;
  site.values.route = { ...source, ...rest };
  if (!Object.keys(site.values.route).length) delete site.values.route;
}

const canSpareCorner = (shape) => shape.corner != null && !isTrack(shape) && rowsOf(shape).length > 2;

/** Remove the selected corner, if the shape can spare it, or else the shape. */
function remove({ key, index, corner }) {
  if (canSpareCorner({ key, index, corner })) {
    for (const list of listsOf({ key, index })) list.splice(corner, 1);
    return { key, index };
  }
  if (key === "route") setRoute({});
  else if (site.values[key].length > 1) site.values[key].splice(index, 1);
  else delete site.values[key];
  return null;
}

function distanceToLine([x, y], points) {
  return points.slice(1).reduce((least, [toX, toY], i) => {
    const [fromX, fromY] = points[i];
    const [east, north] = [toX - fromX, toY - fromY];
    const share = clamp(((x - fromX) * east + (y - fromY) * north) / (east ** 2 + north ** 2 || 1), 0, 1);
    return Math.min(least, distance([x, y], [fromX + share * east, fromY + share * north]));
  }, Infinity);
}

function isInside([x, y], outline) {
  const crossed = outline.filter(([toX, toY], i) => {
    const [fromX, fromY] = outline.at(i - 1);
    return fromY > y !== toY > y && x < fromX + ((y - fromY) / (toY - fromY)) * (toX - fromX);
  });
  return crossed.length % 2 === 1;
}

const widthOf = (shape) => Number(entryOf(shape).width ?? { walkways: 2, lanes: 3.5 }[shape.key] ?? 0);

/** The topmost shape within `reach` of a point. */
function shapeAt(point, reach) {
  const hit = shapes().findLast((shape) => {
    const [points, { isArea }] = [pointsOf(shape), KINDS[shape.key]];
    const away = distanceToLine(point, isArea ? closed(points) : points);
    return away < Math.max(reach, widthOf(shape) / 2) || (isArea && isInside(point, points));
  });
  return mapLightsAt(point, reach).map(phasesOf).find(Boolean) ?? hit ?? (distanceToLine(point, site.checked.route) < reach ? { key: "route" } : null);
}

/** The map's traffic lights whose stop lines are within `reach` of a point, with those of the route first. */
function mapLightsAt(point, reach) {
  const isOfRoute = ({ id }) => site.checked.signalIds.includes(id);
  const lights = (site.map?.signals ?? []).filter(({ line, isLight }) => isLight && distanceToLine(point, line) < reach);
  return lights.sort((a, b) => isOfRoute(b) - isOfRoute(a));
}

/** The entry that gives phases to a light of the map, if the file has one. */
function phasesOf(light) {
  const index = (site.values.signals ?? []).findIndex(({ id }) => id === light.id);
  return index < 0 ? null : { key: "signals", index };
}

/** Where lanelets overlap, as in a junction, it is the one whose middle is nearest, and one for cars if there is any. */
function laneletAt(point) {
  const rank = ({ centre, forCars }) => distanceToLine(point, centre) + 100 * !forCars;
  return (site.map?.lanelets ?? []).filter(({ outline }) => isInside(point, outline)).sort((a, b) => rank(a) - rank(b))[0];
}

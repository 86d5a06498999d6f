// Unpacks what recording.py packed. The scripts are joined into one module, in the order that page.py gives.

const GRID = 0.05;
const NEVER = 12;
const MOTION = ["x", "y", "yaw", "speed", "acceleration", "steering"];
const COLUMNS = {
  state: [...MOTION, "steeringRate", "steeringLimit", "sigma"],
  truth: MOTION,
  setpoint: ["acceleration", "steering"],
  decision: ["s", "stop", "reference", "tick", "lateral", "requests", "modes"],
  allowed: ["speed", "contact", "limit", "words", "source"],
  plans: ["modes"],
  conflicts: ["start", "spacing", "times", "causes", "junctions"],
  detections: ["people", "obstacles", "traffic"],
  people: ["positions", "traffic"],
  sets: ["view", "outlines", "times", "virtual"],
  subjects: ["name", "outline"],
  lights: ["shown"],
  detours: ["reason", "start", "end", "gained", "line"],
};

/** Rows of `width` numbers, from their flattened differences. */
function unpack(differences, width = 2, unit = GRID) {
  const rows = [];
  const sums = new Array(width).fill(0);
  for (let i = 0; i < differences.length; i += width) {
    rows.push(sums.map((_, column) => (sums[column] += differences[i + column]) * unit));
  }
  return rows;
}

/** Outlines, all anticlockwise, so that one fill covers their union. */
function outlinesOf([counts, differences]) {
  const corners = unpack(differences);
  let end = 0;
  return counts.map((count) => {
    const outline = corners.slice(end, (end += count));
    const area = outline.reduce((sum, [x, y], i) => sum + (outline.at(i - 1)[0] - x) * (outline.at(i - 1)[1] + y), 0);
    return area < 0 ? outline.reverse() : outline;
  });
}

/** The index of the last item whose `t` is at most this, or -1. */
function lastUpTo(items, t) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].t <= t + 1e-3) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Series {
  constructor({ period, rows }, columns) {
    this.gap = 2 * period + 0.3; // a longer silence is shown as one
    this.period = period;
    this.rows = rows.map((row) => Object.fromEntries(["t", ...columns].map((name, i) => [name, row[i]])));
  }

  /** The row in force at `t`, if there is one. */
  at(t) {
    const row = this.rows[Math.max(lastUpTo(this.rows, t), 0)];
    return row && t - row.t < this.gap && row.t - t < this.period ? row : undefined;
  }

  between(start, end) {
    return this.rows.slice(Math.max(lastUpTo(this.rows, start), 0), lastUpTo(this.rows, end) + 2);
  }
}

/** The detour in force at `t`, if there is one. */
function detourAt(t) {
  const detour = drive.detours.at(t);
  return detour?.line && { ...detour, points: unpack(detour.line, 2, 0.01) };
}

/** [x, y, yaw] at `s` on the route, or on a detour, along which `s` then counts. */
function poseAt(s, detour) {
  if (!detour || s < detour.start) return poseAlong(drive.site.route, drive.site.spacing, s);
  if (s < detour.end) return poseAlong(detour.points, (detour.end - detour.start) / (detour.points.length - 1), s - detour.start);
  const [[x, y], [besideX, besideY], [onX, onY, yaw]] = [detour.points.at(-1), poseAt(detour.end - detour.gained), poseAt(s - detour.gained)];
  return [onX + x - besideX, onY + y - besideY, yaw];
}

/** On a line of evenly spaced points; straight beyond its ends. */
function poseAlong(route, spacing, s) {
  const i = Math.min(Math.max(Math.floor(s / spacing), 0), route.length - 2);
  const [[x, y], [nextX, nextY]] = [route[i], route[i + 1]];
  const share = s / spacing - i;
  return [x + share * (nextX - x), y + share * (nextY - y), Math.atan2(nextY - y, nextX - x)];
}

/** The mean speed over some seconds around `t`. Views that take their scale from it change smoothly. */
function speedAround(t) {
  const rows = drive.car.between(t - 3, t + 3);
  return rows.reduce((sum, { speed }) => sum + Math.abs(speed), 0) / Math.max(rows.length, 1);
}

/** A row of conflicts as cells: from `s` on, and with times in seconds after the row's. */
function cellsOf(conflicts) {
  return unpack(conflicts.times, 3).map(([reach, from, until], i) => {
    const cause = reach < NEVER - GRID ? drive.causes[conflicts.causes[i]] : null;
    return { s: conflicts.start + i * conflicts.spacing, reach, from, until, cause };
  });
}

/** A row of plans as modes, the applied one last. */
function modesOf(plans) {
  const modes = (plans?.modes ?? []).map(([name, verdict, cost, solve, iterations, packed]) => {
    const path = unpack(packed, 5).map(([ahead, s, x, y, speed]) => ({ t: plans.t + ahead, s, x, y, speed }));
    return { name, verdict, cost, solve, iterations, path, applied: verdict === "applied" };
  });
  return modes.sort((a, b) => a.applied - b.applied);
}

async function load() {
  const bytes = Uint8Array.from(atob(document.getElementById("data").textContent), (c) => c.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  for (const [name, columns] of Object.entries(COLUMNS)) data[name] = new Series(data[name], columns);
  data.car = data.truth.rows.length ? data.truth : data.state;
  if (data.site) {
    data.site.route = unpack(data.site.route, 2, 0.001);
    data.site.occluders = outlinesOf(data.site.occluders);
    data.site.lanes = data.site.lanes.map(([width, points]) => ({ width, points: unpack(points, 2, 0.01) }));
    data.site.edges = data.site.edges.map((line) => unpack(line, 2, 0.01));
    data.site.signals = data.site.signals.map((line) => unpack(line, 2, 0.01));
  }
  return data;
}

const drive = await load();

// Unpacks what recording.py packed. The scripts are joined into one module, in the order that page.py gives.

const GRID = 0.05;
const NEVER = 12;
const MOTION = ["x", "y", "yaw", "speed", "acceleration", "steering"];
const COLUMNS = {
  state: [...MOTION, "steeringRate", "steeringLimit", "sigma"],
  truth: MOTION,
  setpoint: ["acceleration", "steering"],
  decision: ["s", "stop", "reference", "tick", "lateral", "requests", "modes"],
  ticks: ["s", "allowed", "contact", "limit", "words", "source"],
  clearance: ["gap"],
  plans: ["modes"],
  conflicts: ["start", "spacing", "times", "causes", "junctions"],
  detections: ["people", "obstacles", "traffic", "standing"],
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

/** The index of the last item whose `key` is at most `value`, or -1. */
function lastUpTo(items, value, key = "t") {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle][key] <= value + 1e-3) low = middle + 1;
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
  if (!detour || s < detour.start) return poseAlong(drive.site.line, drive.site.spacing, s);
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
  const bytes = Uint8Array.from(atob(byId("data").textContent), (c) => c.charCodeAt(0));
  const all = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  all.forEach((own, i) => {
    for (const [name, columns] of Object.entries(COLUMNS)) own[name] = new Series(own[name], columns);
    own.name = all.length > 1 ? "AB"[i] : "";
    own.car = own.truth.rows.length ? own.truth : own.state;
    own.ticks.rows.reduce((farthest, row) => (row.farthest = Math.max(farthest, row.s)), 0);
    if (own.site) own.site.line = unpack(own.site.line, 2, 0.001);
  });
  return all;
}

const drives = await load(); // one, or two that are compared
let drive = drives[0]; // the one that is shown in full
let now = 0;

const isAlongRoute = () => drives.length > 1 && byId("along").value === "s";

/** Where a drive's time is on the charts' axis: that time, or how far along the route the car had got. */
function onAxis(own, t) {
  return isAlongRoute() ? (own.ticks.rows[Math.max(lastUpTo(own.ticks.rows, t), 0)]?.farthest ?? 0) : t;
}

/** The time at which a drive first got to a place on the axis, or else its end. */
function timeAt(own, place) {
  const t = isAlongRoute() ? own.ticks.rows[lastUpTo(own.ticks.rows, place - 0.005, "farthest") + 1]?.t : place;
  return Math.min(t ?? own.end, own.end);
}

/** The time in any drive that goes with the present one. */
function timeIn(own) {
  return own === drive ? Math.min(now, own.end) : timeAt(own, onAxis(drive, now));
}

function spellAt(own, t) {
  const spell = own.spells[lastUpTo(own.spells, t)];
  return spell && t < spell.end + 0.5 ? spell : undefined;
}

const isManual = (own, t) => spellAt(own, t)?.limit === "idle" && own.ticks.rows.length > 0;

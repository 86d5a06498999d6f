// The s–t diagram. Left of the cursor is what came to pass, and right of it what the controller foresaw.

const PAST = 3; // s
const AT_HAND = 0.15; // s; a cell that can be reached this soon counts as taken

function drawRegions(plot, conflicts, end) {
  const cells = cellsOf(conflicts);
  const band = (s, from, until) => box(conflicts.t + from, s, Math.min(conflicts.t + until, end), s + conflicts.spacing);
  for (const cause of new Set(drive.causes.slice(1))) {
    plot.fill(cells.filter((cell) => cell.cause === cause).map(({ s, reach }) => band(s, reach, NEVER)), cause, 0.3);
  }
  for (const [cause, , , first, last, taken] of conflicts.junctions) {
    if (drive.causes[cause]) plot.fill([box(conflicts.t + Math.max(taken, 0), first, end, last)], drive.causes[cause], 0.3);
  }
  const expected = cells.filter(({ from, until }) => from < until);
  plot.fill(expected.map(({ s, from, until }) => band(s, from, until)), "person", 0.75);
}

function drawPast(plot, start, now) {
  const rows = drive.conflicts.between(start, now);
  const taken = Object.fromEntries(drive.causes.slice(1).map((cause) => [cause, []]));
  rows.forEach((row, i) => {
    const until = Math.min(rows[i + 1]?.t ?? now, row.t + drive.conflicts.gap, now);
    for (const { s, reach, cause } of row.t < now ? cellsOf(row) : []) {
      if (cause && reach <= AT_HAND) taken[cause].push(box(row.t, s, until, s + row.spacing));
    }
  });
  for (const [cause, boxes] of Object.entries(taken)) plot.fill(boxes, cause, 0.3);
}

/** [t, s] up to rest, as the controller's model follows a decision's requests. The plan check assumes worse. */
function stopPlan({ t, s, requests }, { speed, acceleration }) {
  const { step } = drive.settings.control;
  const settled = 1 - Math.exp(-drive.settings.vehicle.acceleration_rate * step);
  const path = [[t, s]];
  for (let k = 0; k * step < NEVER && (k < requests.length || speed > 0); k++) {
    acceleration += settled * (requests[Math.min(k, requests.length - 1)] - acceleration);
    speed = Math.max(speed + acceleration * step, 0);
    path.push([t + (k + 1) * step, (s += speed * step)]);
  }
  return path;
}

function drawStopPlan(plot, t) {
  const [decision, state] = [drive.decision.at(t), drive.state.at(t)];
  if (decision?.s == null || state?.speed == null || !decision.requests.length) return;
  const path = stopPlan(decision, state);
  plot.stroke([path], "free", 2);
  plot.dot(path.at(-1), "free", 4);
}

function drawDiagram(t) {
  const { step, horizon } = drive.settings.control;
  const [start, end] = [t - PAST, t + Math.min(step * horizon + 0.5, NEVER)];
  const here = (drive.decision.rows[Math.max(lastUpTo(drive.decision.rows, t), 0)] ?? {}).s ?? 0;
  const span = 28 + 5.5 * speedAround(t); // so that a crawl fills the diagram too
  const [low, high] = [here - 0.25 * span, here + span];
  const plot = new Plot(byId("diagram"), [start, end], [low, high], " m");

  const conflicts = drive.conflicts.at(t);
  drawPast(plot, start, conflicts?.t ?? t);
  if (conflicts) drawRegions(plot, conflicts, end);
  const past = drive.decision.between(start, t).filter((row) => row.t <= t + 1e-3);
  const stops = curves(past, (row) => row.stop, drive.decision.gap);
  const stop = drive.decision.at(t)?.stop;
  if (stop != null) stops.push([[t, stop], [end, stop]]);
  plot.stroke(stops, "ink", 1.2, { dash: [4, 3] });
  plot.stroke([[[t, low], [t, high]]], "ink", 1, { alpha: 0.6 });
  plot.stroke(curves(past, (row) => row.s, drive.decision.gap), "car", 3);
  drawModes(plot, drive.plans.at(t), end, here + 0.93 * span);
  drawStopPlan(plot, t);
}

/** Each is named at its last point before `end` and below `top`. */
function drawModes(plot, plans, end, top) {
  const labels = [];
  for (const { name, verdict, path, applied } of modesOf(plans)) {
    plot.stroke([path.map((node) => [node.t, node.s])], applied ? "car" : "muted", applied ? 3 : 1.5);
    const last = path.findLast((node) => node.s < top && node.t < end);
    if (last) labels.push([...plot.place([last.t, last.s]), `${name}, ${verdict}`, applied ? "ink" : "muted"]);
  }
  let below = Infinity; // labels that would overlap are stacked, in the order of their lines
  for (const [x, y, text, colour] of labels.sort((a, b) => b[1] - a[1])) {
    below = Math.min(y, below - 13);
    plot.write(text, x - 4, below - 10, colour, "right");
  }
}

// The charts of two drives, and the cursor that they share.

const COLUMNS = ["t", "s", "x", "y", "speed", "acceleration", "clearance", "limit", "words", "subject"];
const FAR = 10; // m; a greater clearance is off the chart
const runs = JSON.parse(byId("data").textContent).runs.map((run, i) => ({
  ...run,
  name: "ab"[i],
  dash: i ? [3, 3] : [],
  moments: run.moments.map((row) => Object.fromEntries(COLUMNS.map((name, column) => [name, row[column]]))),
}));
const moments = runs.flatMap((run) => run.moments);

const along = () => byId("along").value;
const least = (key, start) => moments.reduce((low, moment) => Math.min(low, moment[key] ?? low), start);
const most = (key, start) => moments.reduce((high, moment) => Math.max(high, moment[key] ?? high), start);

/** When a drive first got to the cursor. One that ended before it has no such moment. */
const momentOf = (run, cursor) => run.moments.find((moment) => moment[along()] >= cursor - 0.005);

function plotOn(id, range, cursor) {
  const plot = new Plot(byId(id), [0, most(along(), 1)], range, "", along() === "s" ? "m" : "s");
  byId(id).onpointerdown = byId(id).onpointermove = (event) => {
    byId("cursor").value = plot.timeAt(event.offsetX);
    redraw();
  };
  plot.stroke([range.map((value) => [cursor, value])], "muted", 1);
  return plot;
}

function drawChart(key, [low, high], cursor) {
  const plot = plotOn(key, [low - 0.04 * (high - low), high + 0.06 * (high - low)], cursor);
  for (const run of runs) {
    const rows = run.moments.map((moment) => ({ t: moment[along()], value: moment[key] }));
    plot.stroke(curves(rows, ({ value }) => value, Infinity), run.name, 2, { dash: run.dash });
  }
  if (key === "clearance" && least(key, Infinity) > FAR) plot.write(`Nobody came within ${FAR} m`, plot.width / 2, 50, "muted", "center");
}

function drawRibbons(cursor) {
  const sheet = new Sheet(byId("ribbons"));
  const pixels = (sheet.width - MARGIN.left - MARGIN.right) / most(along(), 1);
  runs.forEach((run, row) => {
    const [top, spells] = [3 + 20 * row, []];
    for (const moment of run.moments) {
      const x = MARGIN.left + Math.max(moment[along()], 0) * pixels;
      if (spells.length) spells.at(-1).end = x;
      if (spells.at(-1)?.limit !== moment.limit) spells.push({ limit: moment.limit, start: x, end: x });
    }
    // A wait takes no length of route, so the narrowest are drawn last, and wide enough to be seen.
    for (const { limit, start, end } of spells.sort((a, b) => b.end - b.start - (a.end - a.start))) {
      sheet.fill([box(start, top, Math.max(end, start + 1.5), top + 17)], limit);
    }
    sheet.write(run.name.toUpperCase(), MARGIN.left - 5, top + 9, run.name, "right");
  });
  sheet.stroke([[0, sheet.height].map((y) => [MARGIN.left + cursor * pixels, y])], "ink", 1);
}

function drawMap(cursor) {
  const [sheet, [site]] = [new Sheet(byId("map")), runs];
  const [west, east, south, north] = [least("x", Infinity), most("x", -Infinity), least("y", Infinity), most("y", -Infinity)];
  const scale = 0.9 * Math.min(sheet.width / (east - west + 15), sheet.height / (north - south + 15));
  const camera = { x: (west + east) / 2, y: (south + north) / 2, scale };
  sheet.lookThrough(camera);
  for (const [width, points] of site.lanes) sheet.stroke([points], "lane", width * scale);
  sheet.stroke(runs.map(({ route }) => route), "road", Math.max(3 * scale, 3));
  for (const [width, points] of site.walkways) sheet.stroke([points], "walkway", width * scale);
  for (const outline of site.occluders) sheet.fill([outline], "occluder");
  for (const outline of site.obstacles) sheet.fill([outline], "obstacle");
  sheet.drawMapAxes(camera);
  runs.forEach((run, i) => {
    sheet.stroke([run.moments.map(({ x, y }) => [x, y])], run.name, 1.5, { dash: run.dash });
    const { x, y } = momentOf(run, cursor) ?? run.moments.at(-1);
    sheet.dot([x, y], run.name, 6 - 2 * i);
    const [left, top] = sheet.place([x, y]);
    sheet.label(run.name.toUpperCase(), left, top + (i ? 15 : -15), run.name, "center");
  });
}

function describe(run, cursor) {
  const moment = momentOf(run, cursor);
  const name = element("b", "", `${run.name.toUpperCase()} `);
  if (!moment) return byId(`now-${run.name}`).replaceChildren(name, "has ended before this.");
  const { t, s, speed, clearance, limit, words, subject } = moment;
  const facts = `at ${fixed(s, 1)} m and ${fixed(t, 1)} s: ${fixed(speed, 1)} m/s${clearance == null ? "" : `, ${fixed(clearance, 2)} m clear`}, `;
  byId(`now-${run.name}`).replaceChildren(name, facts, element("span", limit, words + (subject && !words.includes(" at (") ? `: ${subject}` : "")));
}

function redraw() {
  document.documentElement.dataset.theme = prefersDark.matches ? "dark" : "light";
  byId("cursor").max = most(along(), 1);
  const cursor = Number(byId("cursor").value);
  drawChart("speed", [0, most("speed", 1)], cursor);
  drawChart("clearance", [0, FAR], cursor);
  drawChart("acceleration", [least("acceleration", -1), most("acceleration", 1)], cursor);
  drawRibbons(cursor);
  drawMap(cursor);
  for (const run of runs) describe(run, cursor);
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.onchange = window.onresize = byId("cursor").oninput = byId("along").onchange = redraw;
redraw();
document.body.dataset.ready = "true";

// The time, and everything that moves it or follows it.

let now = 0;
let playing = null; // the wall time of the last frame, while playing
let frame = 0;
const topSpeed = drive.car.rows.reduce((most, { speed }) => Math.max(most, Math.abs(speed)), 1);
const charts = describeCharts().map((description) => new Chart(description, seek));
const eventButtons = drive.events.map(({ t, kind, limit, text }) => {
  const button = element("button", limit, element("time", "", `${fixed(t, 2)} s`), element("span", "", text));
  button.dataset.kind = kind;
  button.onclick = () => seek(t);
  return button;
});

/** While a person drives, the car does nothing, so the page shows what limits the speed that it would allow. */
const isDriven = (spell) => spell?.limit === "idle" && drive.allowed.rows.length > 0;
const manualSpells = drive.allowed.rows
  .filter(({ t }) => isDriven(drive.spells[lastUpTo(drive.spells, t)]))
  .map(({ t, limit }) => ({ t, end: t + drive.allowed.period, limit }));

/** The speed, over the colour of what limits it. */
function drawRibbon() {
  const sheet = new Sheet(byId("ribbon"));
  const [pixel, top, bottom] = [drive.end / sheet.width, 9, sheet.height - 3];
  sheet.place = ([t, y]) => [t / pixel, y];
  sheet.fill([box(0, top, drive.end, bottom)], "rule");
  for (const limit of ["free", "idle", "obstacle", "traffic", "hidden", "person", "fallback", "alarm"]) {
    const spells = [...drive.spells.filter((spell) => !isDriven(spell)), ...manualSpells].filter((spell) => spell.limit === limit);
    sheet.fill(spells.map(({ t, end }) => box(t, top, Math.max(end, t + pixel), bottom)), limit, 0.75);
  }
  const times = Array.from({ length: sheet.width / 2 + 1 }, (_, i) => 2 * i * pixel);
  const samples = times.map((t) => ({ t, speed: drive.car.at(t)?.speed }));
  const height = ({ speed }) => (speed == null ? null : bottom - 2 - ((bottom - top - 4) * Math.abs(speed)) / topSpeed);
  sheet.stroke(curves(samples, height, Infinity), "ink", 1.5);
  const alarms = drive.events.filter(({ limit }) => limit === "alarm");
  sheet.fill(alarms.map(({ t }) => [[t - 4 * pixel, 0], [t + 4 * pixel, 0], [t, 7]]), "alarm");
  const knob = clamp(now, 2 * pixel, drive.end - 2 * pixel);
  sheet.fill([box(knob - 2 * pixel, 4, knob + 2 * pixel, sheet.height)], "ink");
}

function sayWhy() {
  const spell = drive.spells[lastUpTo(drive.spells, now)];
  const [car, decision] = [drive.car.at(now), drive.decision.at(now)];
  const request = drive.setpoint.at(now)?.acceleration ?? decision?.requests[0];
  const allowed = drive.allowed.at(now);
  const facts = [
    car && `${fixed(car.speed, 1)} m/s`,
    allowed && `${fixed(allowed.speed, 2)} m/s allowed, limited by ${allowed.words}`,
    allowed?.contact > 0 && `could be touched at ${fixed(allowed.contact, 1)} m/s`,
    request != null && !isDriven(spell) && `asking for ${fixed(request, 1)} m/s²`,
    decision?.stop != null && `would stop within ${fixed(Math.max(decision.stop - decision.s, 0), 1)} m`,
  ];
  const known = spell && now < spell.end + 0.5;
  byId("why").className = known ? spell.limit : "idle";
  byId("why").replaceChildren(element("b", "", known ? spell.words : "no decision recorded"), facts.filter(Boolean).join(" · "));
  const [subject, detour] = [drive.subjects.at(now)?.name, drive.detours.at(now)?.reason];
  byId("subject").className = byId("why").className;
  byId("subject").textContent = [subject && `Marked: ${subject}.`, detour && `Detour: ${detour}.`].filter(Boolean).join(" ");
}

function listModes() {
  const rows = modesOf(drive.plans.at(now)).reverse().map(({ name, verdict, cost, solve, iterations, applied }) => {
    const cells = [name, verdict, fixed(cost, 1), fixed(solve, 2), iterations].map((text) => element("td", "", text));
    return element("tr", applied ? "applied" : "", ...cells);
  });
  byId("modes").replaceChildren(...rows);
}

function markEvent() {
  const [list, current] = [byId("events"), eventButtons[lastUpTo(drive.events, now)]];
  if (current?.classList.contains("current")) return;
  list.querySelector(".current")?.classList.remove("current");
  current?.classList.add("current");
  if (current?.offsetParent && !list.matches(":hover")) list.scrollTop = current.offsetTop - list.clientHeight / 2;
}

function redraw() {
  byId("time").value = now;
  byId("clock").value = `${fixed(now, 2)} s`;
  drawRibbon();
  sayWhy();
  drawScene(now);
  drawDiagram(now);
  for (const chart of charts) chart.draw(now, chartTimes(now));
  listModes();
  markEvent();
}

function seek(t) {
  now = clamp(t, 0, drive.end);
  redraw();
}

function advance(wallTime) {
  if (playing === null) return;
  seek(now + (Math.max(wallTime - playing, 0) / 1000) * byId("pace").value);
  playing = wallTime;
  if (now < drive.end) frame = requestAnimationFrame(advance);
  else togglePlay();
}

function togglePlay() {
  cancelAnimationFrame(frame);
  playing = playing === null ? performance.now() : null;
  byId("play").textContent = playing === null ? "Play" : "Pause";
  if (playing === null) return;
  if (now >= drive.end) now = 0;
  frame = requestAnimationFrame(advance);
}

function wireEvents() {
  byId("events").append(...eventButtons.map((button) => element("li", "", button)));
  for (const kind of new Set(drive.events.map((event) => event.kind))) {
    const own = eventButtons.filter((button) => button.dataset.kind === kind);
    const tick = Object.assign(element("input", ""), { type: "checkbox", checked: true, name: kind });
    tick.onchange = () => own.forEach((button) => (button.parentElement.hidden = !tick.checked));
    byId("filters").append(element("label", "", tick, `${kind} ${own.length}`));
  }
}

function onKey(event) {
  const steps = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (event.altKey || event.metaKey || event.target.matches("select")) return;
  if (steps) seek(now + steps * (event.shiftKey ? 1 : drive.settings.control.step));
  else if (event.key === " " && !event.target.matches("button, [type=checkbox]")) togglePlay();
  else return;
  event.preventDefault();
}

function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  redraw();
}

function followLink() {
  seek(Number(new URLSearchParams(location.hash.slice(1)).get("t")) || 0);
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.onchange = () => setTheme(prefersDark.matches);
byId("theme").onclick = () => setTheme(document.documentElement.dataset.theme === "light");
const hasTraffic = drive.site?.lanes.length || drive.site?.signals.length || drive.detections.rows.some(({ traffic }) => traffic[0].length);
document.body.classList.toggle("with-traffic", !!hasTraffic);
document.body.classList.toggle("with-detours", drive.site?.edges.length > 0 || drive.detours.rows.some(({ line }) => line));
byId("time").max = drive.end;
byId("time").oninput = (event) => seek(Number(event.target.value));
byId("play").onclick = togglePlay;
byId("span").onchange = redraw;
Object.assign(window, { onresize: redraw, onkeydown: onKey, onhashchange: followLink });
wireScene(redraw);
wireEvents();
setTheme(prefersDark.matches);
followLink();
document.body.dataset.ready = "true";

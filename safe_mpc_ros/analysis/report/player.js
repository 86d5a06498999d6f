// The time, and everything that moves it or follows it.

const END = Math.max(...drives.map(({ end }) => end));
const TOP_SPEED = drives.flatMap(({ car }) => car.rows).reduce((most, { speed }) => Math.max(most, Math.abs(speed)), 1);
let playing = null; // the wall time of the last frame, while playing
let frame = 0;
let charts = [];
let eventButtons = [];

/** Spells of what limits the car. While a person drives, they are of what limits the speed that it would allow. */
function limitsOf(own) {
  const manual = own.ticks.rows.filter(({ t }) => isManual(own, t)).map(({ t, limit }) => ({ t, end: t + own.ticks.period, limit }));
  return [...own.spells.filter(({ t }) => !isManual(own, t)), ...manual];
}

/** For each drive, the speed and, paler, the allowed speed, over the colour of what limits it. */
function drawRibbon() {
  const sheet = new Sheet(byId("ribbon"));
  const pixel = END / sheet.width;
  sheet.place = ([t, y]) => [t / pixel, y];
  drives.forEach((own, row) => {
    const [above, below] = [row, row + 1].map((edge) => (edge * sheet.height) / drives.length);
    const [top, bottom] = [above + 9, below - 3];
    own.limits ??= limitsOf(own);
    sheet.fill([box(0, top, own.end, bottom)], "rule");
    for (const limit of ["free", "idle", "obstacle", "traffic", "hidden", "person", "fallback", "alarm"]) {
      const spells = own.limits.filter((spell) => spell.limit === limit);
      sheet.fill(spells.map(({ t, end }) => box(t, top, Math.max(end, t + pixel), bottom)), limit, 0.75);
    }
    const height = ({ speed }) => (speed == null ? null : bottom - 2 - (bottom - top - 4) * Math.min(Math.abs(speed) / TOP_SPEED, 1));
    for (const [speedAt, colour] of [[(t) => own.ticks.at(t)?.allowed, "card"], [(t) => own.car.at(t)?.speed, "ink"]]) {
      const samples = Array.from({ length: sheet.width / 2 + 1 }, (_, i) => ({ t: 2 * i * pixel, speed: speedAt(2 * i * pixel) }));
      sheet.stroke(curves(samples, height, Infinity), colour, 1.5);
    }
    const alarms = own.events.filter(({ limit }) => limit === "alarm");
    sheet.fill(alarms.map(({ t }) => [[t - 4 * pixel, above], [t + 4 * pixel, above], [t, above + 7]]), "alarm");
    const knob = clamp(timeIn(own), 2 * pixel, END - 2 * pixel);
    sheet.fill([box(knob - 2 * pixel, above + 4, knob + 2 * pixel, below)], "ink");
    sheet.label(own.name, 8, bottom - 8);
  });
}

function sayWhy(own, line) {
  const t = timeIn(own);
  const [spell, car, decision, tick] = [spellAt(own, t), own.car.at(t), own.decision.at(t), own.ticks.at(t)];
  const request = own.setpoint.at(t)?.acceleration ?? decision?.requests[0];
  const facts = [
    own.name && tick && `at ${fixed(tick.s, 1)} m and ${fixed(t, 1)} s`,
    car && `${fixed(car.speed, 1)} m/s`,
    tick && `${fixed(tick.allowed, 2)} m/s allowed, limited by ${tick.words}`,
    tick?.contact > 0 && `could be touched at ${fixed(tick.contact, 1)} m/s`,
    request != null && !isManual(own, t) && `asking for ${fixed(request, 1)} m/s²`,
    !own.name && decision?.stop != null && `would stop within ${fixed(Math.max(decision.stop - decision.s, 0), 1)} m`,
  ];
  line.className = spell?.limit ?? "idle";
  line.replaceChildren(own.name && `${own.name} `, element("b", "", spell?.words ?? "no decision recorded"), facts.filter(Boolean).join(" · "));
}

function sayWhatIsMarked(t) {
  const [subject, detour] = [subjectAt(t), drive.detours.at(t)?.reason];
  byId("subject").className = subject?.limit ?? "idle";
  byId("subject").textContent = [subject && `Marked: ${subject.name}.`, detour && `Detour: ${detour}.`].filter(Boolean).join(" ");
}

function listModes(t) {
  const rows = modesOf(drive.plans.at(t)).reverse().map(({ name, verdict, cost, solve, iterations, applied }) => {
    const cells = [name, verdict, fixed(cost, 1), fixed(solve, 2), iterations].map((text) => element("td", "", text));
    return element("tr", applied ? "applied" : "", ...cells);
  });
  byId("modes").replaceChildren(...rows);
}

function markEvent(t) {
  const [list, current] = [byId("events"), eventButtons[lastUpTo(drive.events, t)]];
  if (current?.classList.contains("current")) return;
  list.querySelector(".current")?.classList.remove("current");
  current?.classList.add("current");
  if (current?.offsetParent && !list.matches(":hover")) list.scrollTop = current.offsetTop - list.clientHeight / 2;
}

function redraw() {
  const t = timeIn(drive);
  byId("time").value = now;
  byId("clock").value = `${fixed(now, 2)} s`;
  drawRibbon();
  drives.forEach((own, i) => sayWhy(own, byId(["why", "why-b"][i])));
  sayWhatIsMarked(t);
  drawScene(t);
  drawDiagram(t);
  for (const chart of charts) chart.draw(chartRange(t));
  listModes(t);
  markEvent(t);
}

function seek(t, showsSubject = false) {
  now = clamp(t, 0, END);
  camera.showsSubject = showsSubject;
  redraw();
}

function advance(wallTime) {
  if (playing === null) return;
  seek(now + (Math.max(wallTime - playing, 0) / 1000) * byId("pace").value);
  playing = wallTime;
  if (now < END) frame = requestAnimationFrame(advance);
  else togglePlay();
}

function togglePlay() {
  cancelAnimationFrame(frame);
  playing = playing === null ? performance.now() : null;
  byId("play").textContent = playing === null ? "Play" : "Pause";
  if (playing === null) return;
  if (now >= END) now = 0;
  frame = requestAnimationFrame(advance);
}

function listEvents() {
  eventButtons = drive.events.map(({ t, kind, limit, text }) => {
    const button = element("button", limit, element("time", "", `${fixed(t, 2)} s`), element("span", "", text));
    button.dataset.kind = kind;
    button.onclick = () => {
      byId("follow").checked = true;
      seek(t, true);
      byId("scene").scrollIntoView({ block: "nearest" });
    };
    return button;
  });
  byId("events").replaceChildren(...eventButtons.map((button) => element("li", "", button)));
  byId("filters").replaceChildren(...[...new Set(drive.events.map((event) => event.kind))].map((kind) => {
    const own = eventButtons.filter((button) => button.dataset.kind === kind);
    const tick = Object.assign(element("input", ""), { type: "checkbox", checked: true, name: kind });
    tick.onchange = () => own.forEach((button) => (button.parentElement.hidden = !tick.checked));
    return element("label", "", tick, `${kind} ${own.length}`);
  }));
}

/** Make one of the drives the one that the scene, the events and the time are of. */
function show(own) {
  now = timeIn(own);
  drive = own;
  const hasTraffic = drive.site?.lanes.length || drive.site?.signals.length || drive.detections.rows.some(({ traffic }) => traffic[0].length);
  document.body.classList.toggle("with-traffic", !!hasTraffic);
  document.body.classList.toggle("with-detours", drive.site?.edges.length > 0 || drive.detours.rows.some(({ line }) => line));
  byId("charts").replaceChildren();
  charts = describeCharts().map((description) => new Chart(description, seek));
  listEvents();
}

/** Space plays wherever the focus is, except on a tick box or a list. Enter presses a button. */
function onKey(event) {
  const steps = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const plays = event.key === " " && !event.target.matches("[type=checkbox]");
  if (event.altKey || event.metaKey || event.target.matches("select") || !(steps || plays)) return;
  event.preventDefault();
  if (event.type === "keyup") return;
  if (steps) seek(now + steps * (event.shiftKey ? 1 : drive.settings.control.step));
  else if (!event.repeat) togglePlay();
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
byId("time").max = END;
byId("time").oninput = (event) => seek(Number(event.target.value));
byId("play").onclick = togglePlay;
byId("span").onchange = byId("along").onchange = redraw;
document.querySelectorAll("select").forEach((list) => list.addEventListener("change", () => list.matches(":hover") && list.blur()));
document.querySelectorAll("[name=shown]").forEach((choice, i) => {
  choice.checked = i === 0;
  choice.onchange = () => (show(drives[i]), redraw());
});
document.body.classList.toggle("with-two", drives.length > 1);
Object.assign(window, { onresize: redraw, onkeydown: onKey, onkeyup: onKey, onhashchange: followLink });
wireScene(redraw);
show(drive);
setTheme(prefersDark.matches);
followLink();
document.body.dataset.ready = "true";

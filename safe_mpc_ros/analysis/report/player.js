// The time, and everything that moves it or follows it.

let timer = null; // while playing
let charts = [];

function sayWhy(own, i) {
  const tick = tickOf(own);
  const facts = [
    own.name && `at ${fixed(tick.s, 1)} m and ${fixed(timeIn(own), 1)} s`,
    tick.speed != null && `${fixed(tick.speed, 1)} m/s`,
    tick.limited_by && `${fixed(tick.allowed, 2)} m/s allowed, limited by ${tick.limited_by}`,
    tick.contact > 0 && `could be touched at ${fixed(tick.contact, 1)} m/s`,
    tick.request != null && `asking for ${fixed(tick.request, 1)} m/s²`,
    !own.name && tick.stop_position != null && `would stop within ${fixed(Math.max(tick.stop_position - tick.position, 0), 1)} m`,
  ];
  const why = Object.assign(byId(["why", "why-b"][i]), { className: tick.limit });
  why.replaceChildren(`${own.name} `, element("b", {}, tick.words || "no decision recorded"), facts.filter(Boolean).join(" · "));
}

function sayWhatIsMarked(t) {
  const [contact, { subject, tone, detour }] = [contactAt(t), drive.ticks.at(t)];
  const marked = contact?.words ?? subject;
  byId("subject").className = contact ? "alarm" : tone;
  byId("subject").textContent = [marked && `Marked: ${marked}.`, detour && `Detour: ${detour}.`].filter(Boolean).join(" ");
}

function listModes(t) {
  d3.select("#modes").selectAll("tr").data(drive.ticks.at(t).modes ?? []).join("tr")
    .attr("class", ({ verdict }) => verdict)
    .selectAll("td").data((mode) => [mode.name, mode.verdict, fixed(mode.cost, 1), fixed(mode.solve_ms, 2), mode.iterations])
    .join("td").text(String);
}

function markEvent(t) {
  const list = byId("events");
  const current = list.children[indexAt(drive.events, t)]?.firstChild;
  if (current?.matches(".current")) return;
  list.querySelector(".current")?.classList.remove("current");
  current?.classList.add("current");
  if (current?.offsetParent && !list.matches(":hover")) list.scrollTop = current.offsetTop - list.clientHeight / 2;
}

function redraw() {
  const t = timeIn(drive);
  byId("time").value = now;
  byId("clock").value = `${fixed(now, 2)} s`;
  ribbon.draw([line("ink", drives.map((own, i) => [[timeIn(own), i + 0.1], [timeIn(own), i + 1]]), 4)], ribbon.cursor);
  drives.forEach(sayWhy);
  for (const follower of [sayWhatIsMarked, drawScene, drawDiagram, listModes, markEvent]) follower(t);
  for (const chart of charts) chart.show(chartSpan(t));
}

function seek(t, showsSubject = false) {
  now = clamp(t, 0, END);
  camera.showsSubject = showsSubject;
  redraw();
}

function togglePlay() {
  byId("play").textContent = timer ? "Play" : "Pause";
  if (timer) return (timer = timer.stop());
  if (now >= END) now = 0;
  let before = 0;
  timer = d3.timer((elapsed) => {
    seek(now + ((elapsed - before) / 1000) * byId("pace").value);
    before = elapsed;
    if (now >= END) togglePlay();
  });
}

function listEvents() {
  const items = drive.events.map(({ t, kind, limit, text }) => {
    const onclick = () => {
      byId("follow").checked = true;
      seek(t, true);
      scene.node.scrollIntoView({ block: "nearest" });
    };
    const button = element("button", { className: limit, onclick }, element("time", {}, `${fixed(t, 2)} s`), text);
    button.dataset.kind = kind;
    return element("li", { kind }, button);
  });
  byId("events").replaceChildren(...items);
  byId("filters").replaceChildren(...d3.groups(items, ({ kind }) => kind).map(([name, own]) => {
    const onchange = ({ target }) => own.forEach((item) => (item.hidden = !target.checked));
    return element("label", {}, element("input", { type: "checkbox", checked: true, name, onchange }), ` ${name} ${own.length}`);
  }));
}

/** Make one of the drives the one that the scene, the events and the time are of. */
function show(own) {
  now = timeIn(own);
  drive = own;
  byId("charts").replaceChildren();
  charts = describeCharts().map((description) => new Chart(description));
  showLegends();
  listEvents();
  drawRibbon();
  redraw();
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

const followLink = () => seek(Number(new URLSearchParams(location.hash.slice(1)).get("t")) || 0);
let isDark = matchMedia("(prefers-color-scheme: dark)").matches;

byId("theme").onclick = () => (document.documentElement.style.colorScheme = (isDark = !isDark) ? "dark" : "light");
byId("play").onclick = togglePlay;
Object.assign(byId("time"), { max: END, oninput: ({ target }) => seek(Number(target.value)) });
d3.selectAll("[name=shown]").on("change", ({ target }) => show(drives[target.value]));
d3.selectAll("select, #follow").on("change", ({ target }) => {
  if (target.matches(":hover")) target.blur(); // so that Space plays again
  redraw();
});
Object.assign(window, { onkeydown: onKey, onkeyup: onKey, onhashchange: followLink, onresize: () => (drawRibbon(), redraw()) });
show(drive);
followLink();
document.body.dataset.ready = "true";

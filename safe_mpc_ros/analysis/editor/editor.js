// The actions, and what follows each change.

const TOOLS = {
  select: { name: "Select", hint: "Click a shape, then drag it or its points. Drag elsewhere to move the map, and scroll to zoom." },
  lanelets: { name: "Lanelets", hint: "Click the first lanelet, any on the way, and the last. A second click drops one." },
  ...KINDS,
};
let checking = new AbortController();
let working = null; // aborts the simulation that is under way
const untimed = []; // the tracks that wait to be timed, each with its key and its speed
let timing = null; // settles when they have been
let isDrawDue = false;

const edits = () => ({ saved: site.saved, shown: site.values });
const isUnsaved = () => !same(site.saved, site.values) || site.draft.length > 0 || !!document.querySelector("[data-typed]");

function redraw() {
  if (isDrawDue || !site.vehicle) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    drawEditor();
    drawProfile();
  });
}

function showState() {
  for (const button of byId("tools").children) button.ariaPressed = button.name === site.tool;
  const ending = KINDS[site.tool] && !KINDS[site.tool].most ? " Click the last point again to finish." : "";
  byId("hint").textContent = TOOLS[site.tool].hint + ending;
  byId("finish").hidden = site.draft.length < 2;
  byId("map").style.cursor = site.tool === "select" ? "default" : "crosshair";
  byId("saved").textContent = isUnsaved() ? "Not saved" : "";
  byId("undo").disabled = !done.length && !site.draft.length;
  byId("redo").disabled = !undone.length;
  byId("simulate").disabled = !!working;
  document.body.dataset.busy = !!working || !checking.signal.aborted;
  redraw();
}

/** Check the site, and then find its speeds. A newer change ends both. */
async function recheck() {
  checking.abort();
  const own = (checking = new AbortController());
  const { signal } = own;
  const question = structuredClone({ edits: edits() });
  const onProgress = (share) => (byId("survey").textContent = `working, ${share}`);
  showState();
  try {
    const wasRouted = site.checked.route.length || done.length || undone.length;
    Object.assign(site, { checked: { ...UNCHECKED, ...(await ask("check", question, { signal })) }, places: [] });
    if (!wasRouted) fit();
    showResults();
    redraw();
    byId("survey").textContent = "working; the first time takes up to a minute";
    if (site.checked.route.length) site.places = (await ask("speeds", question, { signal, onProgress })).places;
  } catch (error) {
    if (signal.aborted) return;
    Object.assign(site, { checked: { ...UNCHECKED, findings: [{ is_error: true, text: error.message }] }, places: [] });
  }
  byId("survey").textContent = site.places.length ? "with nobody in sight" : "";
  own.abort();
  showResults();
  showState();
}

/** Bring everything up to date with the values, which have changed. */
function refresh() {
  working?.abort("outdated");
  say("");
  showFields();
  recheck();
}

/** Make a change that can be undone. `before` has the earlier values, if they have been changed already. */
function change(edit, before = structuredClone(site.values)) {
  edit();
  if (same(site.values, before)) {
    showFields();
    return showState();
  }
  done.push({ before, after: structuredClone(site.values) });
  undone.length = 0;
  refresh();
}

function travel(from, to) {
  if (!from.length) return;
  try {
    takeBack(from, to);
    site.selection = null;
    refresh();
  } catch (error) {
    say(`That step is passed over, since ${error.message}.`, "alarm");
    showState();
  }
}

function undo() {
  if (site.draft.pop()) showState();
  else travel(done, undone);
}

const redo = () => travel(undone, done);

function useTool(tool, selection = null) {
  Object.assign(site, { tool, selection, draft: [] });
  showFields();
  showState();
}

function pickLanelet(lanelet) {
  if (!lanelet) return;
  const picked = site.values.route?.lanelets ?? [];
  const lanelets = picked.includes(lanelet.id) ? picked.filter((id) => id !== lanelet.id) : [...picked, lanelet.id];
  change(() => setRoute(lanelets.length ? { lanelets } : {}));
}

function givePhases(light) {
  useTool("select");
  change(() => {
    if (!phasesOf(light)) (site.values.signals ??= []).push({ id: light.id, phases: KINDS.signals.make().phases });
    site.selection = phasesOf(light);
  });
}

function finish() {
  const { tool: key, draft } = site;
  if (draft.length < 2) return;
  useTool("select");
  change(() => {
    if (key === "route") setRoute({ points: draft });
    else (site.values[key] ??= []).push(KINDS[key].make(draft));
    site.selection = { key, index: key === "route" ? undefined : site.values[key].length - 1 };
  });
  if (KINDS[key].pace) meet(site.selection);
}

/** Ask for something that takes a simulation. Gives nothing if that fails or is cancelled, and "outdated" after a change. */
async function work(words, name, question, failure) {
  const own = (working = new AbortController());
  const onProgress = (share) => say(`${words} ${share}`, "car", () => own.abort(null));
  onProgress("…");
  showState();
  try {
    return await ask(name, question, { signal: own.signal, onProgress });
  } catch (error) {
    say(own.signal.aborted ? "" : error.message, failure);
    return own.signal.reason;
  } finally {
    if (working === own) working = null;
    showState();
  }
}

/** Time a track to meet the car, after those that are waiting already. */
function meet(shape) {
  const track = structuredClone(rowsOf(shape));
  if (untimed.push({ key: shape.key, track, speed: +paceOf(shape).toFixed(2) }) === 1) timing = timeTracks();
}

async function timeTracks() {
  while (untimed.length) {
    const [{ key, track, speed }, ...later] = untimed;
    const shown = { ...site.values };
    for (const other of later) shown[other.key] = shown[other.key]?.filter((entry) => same(entry.track, track) || !same(entry.track, other.track));
    const index = shown[key]?.findIndex((entry) => same(entry.track, track));
    const question = { edits: { saved: site.saved, shown }, key, index, speed };
    const timed = index >= 0 && (await work("Finding when the car gets there:", "meet", question, "idle"));
    if (timed === "outdated") continue;
    untimed.shift();
    if (!timed) continue;
    change(() => (shown[key][index].track = timed.track));
    say(`They cross the route at ${fixed(timed.at, 1)} s, when the car would get there.`);
  }
}

async function simulate() {
  if (hasMistake()) return;
  await timing;
  const result = await work("Simulating:", "simulate", { edits: edits() }, "alarm");
  if (!result?.verdict) return;
  say(result.verdict, result.success ? "car" : "alarm");
  byId("report").showModal();
  byId("report").querySelector("iframe").src = "report.html";
}

/** Take in the file's values, which may have been changed by hand since the page had them as `known`. */
function takeIn(known, stored) {
  const values = merged(known, site.values, stored);
  site.saved = structuredClone(stored);
  if (same(values, site.values)) return showState();
  site.values = values;
  site.selection = null;
  refresh();
}

async function readFile() {
  const known = site.saved;
  const { values } = await ask("values");
  if (site.saved === known) takeIn(known, values); // or else a save has overtaken this
}

async function save() {
  if (hasMistake()) return;
  finish();
  try {
    await timing;
    await readFile();
    const sent = structuredClone(edits());
    const { values, fault } = await ask("save", { edits: sent });
    takeIn(sent.shown, values);
    say(fault ? `Saved, but it cannot be driven yet: ${fault}` : "Saved.", fault ? "alarm" : "free");
  } catch (error) {
    say(`Not saved: ${error.message}`, "alarm");
  }
}

/** Hand the browser a scenario file of what is on screen, without the server. */
function download() {
  if (hasMistake()) return;
  finish();
  const lines = Object.entries(site.values).map(([key, value]) => `${key}: ${JSON.stringify(value)}\n`);
  const href = URL.createObjectURL(new Blob([site.others, ...lines], { type: "application/yaml" }));
  Object.assign(element("a", ""), { href, download: `copy of ${document.querySelector("h1").textContent}` }).click();
}

function removeSelection() {
  if (site.selection) change(() => (site.selection = remove(site.selection)));
}

function onKey(event) {
  const name = (event.ctrlKey || event.metaKey ? `Ctrl+${event.shiftKey ? "Shift+" : ""}` : "") + event.key.toLowerCase();
  const inFields = { "Ctrl+s": save, escape: forgetTyping };
  const onMap = {
    "Ctrl+s": save, "Ctrl+z": undo, "Ctrl+Shift+z": redo, "Ctrl+y": redo,
    escape: () => useTool("select"), enter: site.draft.length && finish, delete: removeSelection, backspace: removeSelection,
  };
  const action = (event.target.matches("input, select") ? inFields : onMap)[name];
  if (!action || drag || byId("report").open) return;
  event.preventDefault();
  action();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.onchange = () => {
  document.documentElement.dataset.theme = prefersDark.matches ? "dark" : "light";
  redraw();
};
prefersDark.onchange();

try {
  Object.assign(site, await ask("open"));
  const { values, map } = site;
  site.saved = structuredClone(values);
  for (const [name, tool] of Object.entries(TOOLS).filter(([name]) => map || name !== "lanelets")) {
    byId("tools").append(Object.assign(element("button", "", tool.name), { name, onclick: () => hasMistake() || useTool(name) }));
  }
  const actions = {
    undo, redo, save, simulate, finish, download,
    delete: removeSelection,
    meet: () => hasMistake() || meet(site.selection),
    close: () => byId("report").close(),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  window.onkeydown = onKey;
  window.onbeforeunload = (event) => void (isUnsaved() && event.preventDefault());
  window.onfocus = () => readFile().catch((error) => say(error.message, "alarm"));
  byId("report").onclose = () => byId("report").querySelector("iframe").removeAttribute("src"); // or it would play on
  new ResizeObserver(redraw).observe(byId("map"));
  wireMap();
  useTool(values.traffic || ["points", "file", "lanelets"].some((key) => values.route?.[key]) ? "select" : map ? "lanelets" : "route");
  fit();
  recheck();
  document.body.dataset.ready = "true";
} catch (error) {
  say(error.message, "alarm");
}

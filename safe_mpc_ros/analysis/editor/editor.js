// The actions, and what follows each change.

const TOOLS = {
  select: { name: "Select", hint: "Click a shape, then drag it or its points. Drag elsewhere to move the map, and scroll to zoom." },
  lanelets: { name: "Lanelets", hint: "Click the first lanelet, any on the way, and the last. A second click drops one." },
  ...KINDS,
};
let checking = new AbortController();
let working = null; // aborts the simulation that is under way
let isDrawDue = false;

const edits = () => ({ saved: site.saved, shown: site.values });
const isUnsaved = () => JSON.stringify(site.saved) !== JSON.stringify(site.values);

function redraw() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    drawSite();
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
  const [question, { signal }] = [structuredClone({ edits: edits() }), own];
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

/** Make a change that can be undone. `before` is the text of the values, if they have been changed already. */
function change(edit, { before = JSON.stringify(site.values), keepFields = false } = {}) {
  edit();
  if (JSON.stringify(site.values) !== before) {
    done.push(before);
    undone.length = 0;
    working?.abort();
    say("");
    recheck();
  }
  if (!keepFields) showFields();
  showState();
}

function travel(from, to) {
  if (!from.length) return;
  to.push(JSON.stringify(site.values));
  site.values = JSON.parse(from.pop());
  working?.abort();
  say("");
  select(null);
  recheck();
}

function undo() {
  if (site.draft.pop()) showState();
  else travel(done, undone);
}

function select(shape) {
  site.selection = shape;
  showFields();
  showState();
}

function useTool(tool) {
  Object.assign(site, { tool, draft: [] });
  select(null);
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
  if (KINDS[key].pace && site.checked.route.length) meet(site.selection, KINDS[key].pace, "idle");
}

/** Ask for something that takes a simulation. Gives nothing if that fails or is cancelled. */
async function work(words, name, question, failure = "alarm") {
  working?.abort();
  const own = (working = new AbortController());
  const onProgress = (share) => say(`${words} ${share}`, "car", () => own.abort());
  onProgress("…");
  showState();
  try {
    return await ask(name, { edits: edits(), ...question }, { signal: own.signal, onProgress });
  } catch (error) {
    if (working === own) say(own.signal.aborted ? "" : error.message, failure);
  } finally {
    if (working === own) working = null;
    showState();
  }
}

async function meet({ key, index }, speed, failure) {
  const timed = await work("Finding when the car gets there:", "meet", { key, index, speed }, failure);
  if (!timed) return;
  change(() => (entryOf({ key, index }).track = timed.track));
  say(`They cross the route at ${fixed(timed.at, 1)} s, when the car would get there.`);
}

async function simulate() {
  const result = await work("Simulating:", "simulate");
  if (!result) return;
  say(result.verdict, result.success ? "car" : "alarm");
  byId("report").showModal();
  byId("report").querySelector("iframe").src = "report.html";
}

async function save() {
  document.activeElement.blur();
  try {
    const sent = JSON.stringify(site.values);
    site.saved = (await ask("save", { edits: edits() })).values;
    if (JSON.stringify(site.values) === sent) site.values = structuredClone(site.saved);
    select(site.selection && entryOf(site.selection) ? site.selection : null);
    say("Saved.");
  } catch (error) {
    say(`Not saved: ${error.message}`, "alarm");
  }
}

function removeSelection() {
  if (site.selection) change(() => (site.selection = remove(site.selection)));
}

function onKey(event) {
  const name = (event.ctrlKey || event.metaKey ? `Ctrl+${event.shiftKey ? "Shift+" : ""}` : "") + event.key.toLowerCase();
  const redo = () => travel(undone, done);
  const action = {
    "Ctrl+s": save, "Ctrl+z": undo, "Ctrl+Shift+z": redo, "Ctrl+y": redo,
    escape: () => useTool("select"), enter: site.draft.length && finish, delete: removeSelection, backspace: removeSelection,
  }[name];
  if (!action || drag || byId("report").open || (event.target.matches("input, select") && action !== save)) return;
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
  const { values, map, car } = await ask("open");
  Object.assign(site, { saved: values, values: structuredClone(values), map, car });
  for (const [name, tool] of Object.entries(TOOLS).filter(([name]) => map || name !== "lanelets")) {
    byId("tools").append(Object.assign(element("button", "", tool.name), { name, onclick: () => useTool(name) }));
  }
  const actions = { undo, redo: () => travel(undone, done), save, simulate, finish, delete: removeSelection, close: () => byId("report").close() };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  Object.assign(window, { onkeydown: onKey, onbeforeunload: (event) => void (isUnsaved() && event.preventDefault()) });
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

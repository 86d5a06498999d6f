// The actions, and what follows each change.

const TOOLS = {
  select: { name: "Select", hint: "Click a shape, then drag it, a corner, or the middle of a side. Drag elsewhere to move the map, and scroll to zoom." },
  lanelets: { name: "Lanelets", hint: "Click the first lanelet, any on the way, and the last. A second click drops one." },
  ...KINDS,
};
let checking = new AbortController();
let working = null; // aborts the simulation that is under way
const untimed = []; // the tracks that wait to be timed, each with its key and its speed
let timing = null; // settles when they have been
let fading = 0;

const edits = () => ({ saved: site.saved, shown: site.values });
const isUnsaved = () => !same(site.saved, site.values) || site.draft.length > 0 || !!document.querySelector("[data-typed]");

/** The answer of session.py to a question. `onPart` gets what there is of it so far. `signal` ends the server's work too. */
async function ask(name, question = {}, signal = null, onPart = null) {
  const answer = {};
  try {
    const headers = { "Content-Type": "application/json" };
    const { body } = await fetch(name, { method: "POST", headers, body: JSON.stringify(question), signal });
    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", part = await reader.read(); !part.done; part = await reader.read()) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      Object.assign(answer, ...lines.map((each) => JSON.parse(each)));
      if (lines.length) onPart?.(answer);
    }
  } catch (error) {
    if (signal?.aborted) throw error;
  }
  byId("lost").hidden = "error" in answer;
  if (answer.error !== "") throw new Error(answer.error ?? "safe-mpc site does not answer. Has it been ended?");
  return answer;
}

/** A line over the map. An error, or work that can be cancelled, stays until the next click. */
function say(text, tone = "free", cancel = null) {
  clearTimeout(fading);
  Object.assign(byId("message"), { hidden: !text, className: tone }).firstElementChild.textContent = text;
  Object.assign(byId("cancel"), { hidden: !cancel, onclick: cancel });
  if (text && tone === "free") fading = setTimeout(say, 6000, "");
}

function showState() {
  for (const button of byId("tools").children) button.ariaPressed = button.name === site.tool;
  const ending = KINDS[site.tool] && !KINDS[site.tool].most ? " Click the last point again to finish." : "";
  byId("hint").textContent = TOOLS[site.tool].hint + ending;
  byId("finish").hidden = site.draft.length < 2;
  byId("saved").hidden = !isUnsaved();
  byId("undo").disabled = !done.length && !site.draft.length;
  byId("redo").disabled = !undone.length;
  byId("simulate").disabled = !!working;
  Object.assign(document.body.dataset, { tool: site.tool, busy: !!working || !checking.signal.aborted });
  redraw();
}

/** A line of a list. A click on it goes to its place, and selects the entry of the file that it names. */
function listItem(className, text, place) {
  const [, key, index] = text.match(/(\w+)\[(\d+)]/) ?? [];
  const onclick = () => {
    if (place) map.lookAt(place, Math.max(map.scale, 10));
    if (key in KINDS && entryOf({ key, index }) && !hasMistake()) useTool("select", { key, index: +index });
    map.node.scrollIntoView({ block: "nearest" });
    redraw();
  };
  return element("li", {}, element("button", { className, onclick }, text));
}

function showChecked(answer) {
  const isFirst = !site.checked.summary && !done.length && !undone.length;
  byId("survey").textContent = "error" in answer ? "with nobody in sight" : `working, ${answer.percent ?? 0} %`;
  if (["findings", "places"].every((key) => site.checked[key] === (answer[key] ?? UNCHECKED[key])) && site.checked !== UNCHECKED) return;
  const { findings, summary, slow } = (site.checked = { ...UNCHECKED, ...answer, shapes: unpacked(answer.shapes) });
  const items = findings.map(({ is_error, text, place }, i) => listItem(is_error ? "alarm" : "fallback", place ? `${i + 1}. ${text}` : text, place));
  if (!items.length) items.push(summary ? listItem("free", "Nothing to mend.") : listItem("idle", "There is no route yet."));
  byId("findings").replaceChildren(...items);
  byId("summary").textContent = summary;
  byId("limits").replaceChildren(...slow.map(([from, to, { point, speed, limit, subject }]) =>
    listItem(limit, `From ${fixed(from, 0)} to ${fixed(to, 0)} m, down to ${fixed(speed, 1)} m/s: ${subject}`, point)));
  if (isFirst && summary) fit();
  redraw();
}

/** Check the site, and find its speeds. A newer change ends that. */
async function recheck() {
  checking.abort();
  const own = (checking = new AbortController());
  showState();
  await ask("check", { edits: edits() }, own.signal, showChecked).catch(({ message }) => {
    if (!own.signal.aborted) showChecked({ error: message, findings: [{ is_error: true, text: message }] });
  });
  own.abort();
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

/** Take back the last step of the list `from`, and nothing else. The list `to` gets the way back. */
function travel(from, to) {
  if (!from.length) return;
  const { before, after } = from.pop();
  try {
    Object.assign(site, { values: structuredClone(merged(after, before, site.values)), selection: null });
    to.push({ before: after, after: before });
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

function finish() {
  const { tool, draft } = site;
  if (draft.length < 2) return;
  change(() => useTool("select", addDrawn(tool, draft)));
  if (KINDS[tool].pace) meet(site.selection);
}

/** Ask for something that takes a simulation. Gives nothing if that fails or is cancelled, and "outdated" after a change. */
async function work(words, name, question, failure) {
  const own = (working = new AbortController());
  const onPart = ({ percent = 0 }) => say(`${words} ${percent} %`, "car", () => own.abort(null));
  onPart({});
  showState();
  try {
    return await ask(name, question, own.signal, onPart);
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
  byId("page").src = "report.html";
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
  element("a", { href, download: `copy of ${byId("name").textContent}` }).click();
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
  if (!action || isDragging || byId("report").open) return;
  event.preventDefault();
  action();
}

try {
  Object.assign(site, await ask("open"));
  site.saved = structuredClone(site.values);
  for (const [name, tool] of Object.entries(TOOLS).filter(([name]) => site.map || name !== "lanelets")) {
    byId("tools").append(element("button", { name, onclick: () => hasMistake() || useTool(name) }, tool.name));
  }
  const actions = { undo, redo, save, simulate, finish, download, fit, delete: removeSelection, meet: () => hasMistake() || meet(site.selection) };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  window.onkeydown = onKey;
  window.onbeforeunload = (event) => void (isUnsaved() && event.preventDefault());
  window.onfocus = () => readFile().catch((error) => say(error.message, "alarm"));
  byId("report").onclose = () => byId("page").removeAttribute("src"); // or it would play on
  new ResizeObserver(redraw).observe(byId("frame"));
  const isRouted = site.values.traffic || ["points", "file", "lanelets", "edges"].some((key) => site.values.route?.[key]);
  useTool(isRouted ? "select" : site.map ? "lanelets" : "route");
  fit();
  recheck();
  document.body.dataset.ready = "true";
} catch (error) {
  say(error.message, "alarm");
}

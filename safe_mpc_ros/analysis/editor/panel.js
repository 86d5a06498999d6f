// What stands beside the map: the fields, the findings and what limits the speed.

const NUMBER = {
  show: (value) => value,
  read(text) {
    if (!Number.isFinite(Number(text))) throw new Error(`"${text}" is not a number. Write it with a decimal point.`);
    return Number(text);
  },
};
const listOf = (item) => ({ show: (list) => list.join(", "), read: (text) => text.split(/[,\s]+/).filter(Boolean).map(item) });
const choiceOf = (...choices) => ({ show: String, read: (text) => choices.find((choice) => `${choice}` === text), choices });
const YES_OR_NO = choiceOf(true, false);
const ROAD = { show: (road) => [road].flat().join(", "), read: (text) => (text === "map" ? text : listOf(NUMBER.read).read(text)) };
const PHASES = {
  show: (phases) => phases.map((phase) => phase.join(" ")).join(", "),
  read: (text) => text.split(",").map((phase) => phase.trim().split(/\s+/)).map(([t, light]) => [NUMBER.read(t), light ?? ""]),
};

// Each is a label, a key, and how its value is typed. An empty field leaves the key out.
const FIELDS = {
  walkways: [["Width, m", "width"]],
  occluders: [["Height, m", "height"]],
  obstacles: [["Height, m", "height"], ["There from, s", "since"], ["There until, s", "until"]],
  lanes: [["Width, m", "width"], ["Speed limit, m/s", "speed"], ["Users: car, cyclist", "users", listOf(String)], ["Has priority over the car", "priority", YES_OR_NO]],
  signals: [["Kind", "kind", choiceOf("light", "stop")], ["Phases: second and light", "phases", PHASES]],
  traffic: [["Kind", "kind", choiceOf("car", "truck", "cyclist")], ["Length, width, m", "size", listOf(NUMBER.read)]],
};
const SITE_FIELDS = [
  ["Top speed, m/s", "route", "speed"],
  ["Laps", "route", "laps"],
  ["Road for detours: m to the right, left; or “map”", "route", "road", ROAD],
  ["Other lanes give way", "route", "priority", YES_OR_NO],
  ["Starting speed, m/s", "start", "speed"],
  ["Sensor", "sensor", "kind", choiceOf("objects", "lidar", "grid")],
  ["Sensor range, m", "sensor", "range"],
  ["Field of view, degrees", "sensor", "fov_deg"],
];

function setKey(entry, key, value) {
  if (value === undefined) delete entry[key];
  else entry[key] = value;
}

/** A labelled input that shows `value`, and hands what is typed to `set`. */
function field(label, name, value, set, { show, read, choices } = NUMBER) {
  const options = choices && ["", ...choices].map((choice) => new Option(choice === "" ? "default" : choice, choice));
  const input = options ? element("select", "", ...options) : Object.assign(element("input", ""), { placeholder: "default" });
  Object.assign(input, { name, value: value == null ? "" : show(value) });
  input.onchange = () => {
    try {
      const typed = input.value.trim() ? read(input.value.trim()) : undefined;
      change(() => set(typed), { keepFields: true });
    } catch (error) {
      say(error.message, "alarm");
    }
  };
  return element("label", "", label, input);
}

/** The top speed along a track. */
function paceOf(shape) {
  const rows = rowsOf(shape);
  const paces = rows.slice(1).map(([t, ...point], i) => [t - rows[i][0], distance(point, rows[i].slice(1, 3))]);
  return +paces.reduce((most, [time, way]) => Math.max(most, time > 0.1 ? way / time : 0), 0).toFixed(1) || KINDS[shape.key].pace;
}

function shapeFields(shape) {
  const fields = (FIELDS[shape.key] ?? []).map(([label, key, type]) => field(label, key, entryOf(shape)[key], (value) => {
    if (Array.isArray(entryOf(shape))) site.values[shape.key][shape.index] = { outline: entryOf(shape) };
    setKey(entryOf(shape), key, value);
    if (value === "stop") delete entryOf(shape).phases; // a sign has none
  }, type));
  if (!isTrack(shape)) return fields;
  const pace = Object.assign(element("input", ""), { name: "pace", value: paceOf(shape) });
  const button = Object.assign(element("button", "", "Time to meet the car"), { id: "meet" });
  button.onclick = pace.onchange = () => meet(shape, Number(pace.value) || 0);
  return [...fields, element("label", "", "Speed, m/s", pace), button];
}

function siteFields() {
  const typed = SITE_FIELDS.filter(([, , key]) => key !== "road" || !isRoadByPoint(site.values.route));
  const fields = typed.map(([label, section, key, type]) => field(label, `${section}.${key}`, site.values[section]?.[key], (value) => {
    setKey((site.values[section] ??= {}), key, value);
    if (!Object.keys(site.values[section]).length) delete site.values[section];
  }, type));
  const whole = (label, key, type) => field(label, key, site.values[key], (value) => setKey(site.values, key, value), type);
  const hasPlainOrigin = !site.map && Array.isArray(site.values.origin ?? []); // another origin would move a map
  return [...fields, whole("Time limit, s", "duration"), ...(hasPlainOrigin ? [whole("Origin: lat, lon", "origin", listOf(NUMBER.read))] : [])];
}

function showFields() {
  const shape = site.selection;
  byId("selection").hidden = !shape;
  byId("site-fields").replaceChildren(...siteFields());
  if (!shape) return;
  const isCorner = shape.corner != null && !isTrack(shape) && rowsOf(shape).length > 2;
  byId("selected").textContent = KINDS[shape.key].name + (shape.key === "route" ? "" : `: ${shape.key}[${shape.index}]`);
  byId("delete").textContent = isCorner ? "Delete the point" : "Delete";
  byId("shape-fields").replaceChildren(...shapeFields(shape));
}

/** A line of a list. A click on it goes to its place. */
function entry(colour, text, place) {
  const button = element("button", colour, text);
  button.onclick = () => {
    if (place) Object.assign(camera, { x: place[0], y: place[1], scale: Math.max(camera.scale, 10) });
    byId("map").scrollIntoView({ block: "nearest" });
    redraw();
  };
  return element("li", "", button);
}

function showResults() {
  const { findings, length, duration, route } = site.checked;
  const listed = findings.map(({ is_error, text, place }, i) => entry(is_error ? "alarm" : "fallback", place ? `${i + 1}. ${text}` : text, place));
  byId("findings").replaceChildren(...(listed.length ? listed : [route.length ? entry("free", "Nothing to mend.") : entry("idle", "There is no route yet.")]));
  byId("summary").textContent = route.length ? `${fixed(length, 0)} m, and ${fixed(duration, 0)} s if the road is empty` : "";
  byId("limits").replaceChildren(...slowStretches().map(({ from, to, slowest: { x, y, speed, limit, words, subject } }) =>
    entry(limit, `From ${fixed(from, 0)} to ${fixed(to, 0)} m, down to ${fixed(speed, 1)} m/s: ${subject || words}`, [x, y])));
  byId("top-speed").value = site.places.length ? `${fixed(topSpeed(), 1)} m/s` : "full speed";
}

let fading = 0;

/** A line over the map. An error, or work that can be cancelled, stays until the next click. */
function say(text, colour = "free", cancel = null) {
  clearTimeout(fading);
  Object.assign(byId("message"), { hidden: !text, className: colour }).firstElementChild.textContent = text;
  Object.assign(byId("cancel"), { hidden: !cancel, onclick: cancel });
  if (colour === "free") fading = setTimeout(() => (byId("message").hidden = true), 6000);
}

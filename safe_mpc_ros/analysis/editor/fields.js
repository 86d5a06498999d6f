// The fields of the selected shape and of the drive. They show what is stored, or else are marked.

const NUMBER = null; // any other kind of input is the list of its choices
const PAIR = [NUMBER, NUMBER];
const YES_OR_NO = [[true, false]];
const PHASE = [NUMBER, ["red", "amber", "green", "unknown"]];

// Each is a label, a key, and its inputs, if that is not one number. An empty field leaves the key out.
const SHAPE_FIELDS = {
  walkways: [["Width, m", "width"]],
  occluders: [["Height, m", "height"]],
  obstacles: [["Height, m", "height"], ["There from, s", "since"], ["There until, s", "until"]],
  lanes: [
    ["Width, m", "width"],
    ["Speed limit, m/s", "speed"],
    ["Users", "users", [[["car"], ["cyclist"], ["car", "cyclist"]]]],
    ["Has priority over the car", "priority", YES_OR_NO],
  ],
  signals: [["Kind", "kind", [["light", "stop"]]]],
  traffic: [["Kind", "kind", [["car", "truck", "cyclist"]]], ["Length and width, m", "size", PAIR]],
};

function siteFieldList() {
  const { route, origin = [] } = site.values;
  const hasWidths = route?.road !== "map" && !isRoadByPoint(route);
  return [
    ["Top speed, m/s", "route.speed"],
    ["Laps", "route.laps"],
    hasWidths && ["Road for detours: right and left, m", "route.road", PAIR],
    site.map && !Array.isArray(route?.road) && ["Road for detours: from the map", "route.road", [["map"]]],
    ["Other lanes give way", "route.priority", YES_OR_NO],
    ["Starting speed, m/s", "start.speed"],
    ["Sensor", "sensor.kind", [["objects", "lidar", "grid"]]],
    ["Sensor range, m", "sensor.range"],
    ["Field of view, degrees", "sensor.fov_deg"],
    ["Time limit, s", "duration"],
    !site.map && Array.isArray(origin) && ["Origin: lat and lon", "origin", PAIR], // another origin would move a map
  ].filter(Boolean);
}

/** Store a value at a list of keys. `undefined` removes it, and a section or list that is then empty goes too. */
function store(record, [key, ...rest], value) {
  if (rest.length) store((record[key] ??= {}), rest, value);
  else record[key] = value;
  if ([undefined, {}, []].some((empty) => same(record[key], empty))) delete record[key];
}

function inputFor(name, value, choices, placeholder) {
  const options = choices && [...new Set(["", ...choices, value ?? ""].map(String))].map((text) => new Option(text || placeholder, text));
  const input = options ? element("select", {}, ...options) : element("input", { placeholder });
  return Object.assign(input, { name, value: value ?? "" });
}

function valueIn(input, choices) {
  const text = input.value.trim();
  if (!text) return undefined;
  if (choices) return choices.find((choice) => `${choice}` === text);
  if (Number.isFinite(Number(text))) return Number(text);
  throw new Error(`"${text}" is not a number. Write one number, with a decimal point.`);
}

const inputsOf = (row) => [...row.querySelectorAll("input, select")];

/** A labelled row that shows `value`, and hands what is typed to `set`. Until that is stored, the row has `data-typed`. */
function field(label, name, value, set, kinds = [NUMBER]) {
  const isList = kinds.length > 1;
  const inputs = kinds.map((kind, i) => (isList ? inputFor(`${name}.${i}`, value?.[i], kind, "–") : inputFor(name, value, kind, "default")));
  const row = element("label", {}, label, element("span", {}, ...inputs));
  const commit = () => {
    try {
      const typed = inputs.map((input, i) => valueIn(input, kinds[i]));
      const count = typed.filter((each) => each !== undefined).length;
      if (count && count < typed.length) return (row.dataset.typed = `${label}: fill in both fields, or neither.`);
      delete row.dataset.typed;
      change(() => set(isList && count ? typed : typed[0]));
    } catch (error) {
      say((row.dataset.typed = `${label}: ${error.message}`), "alarm");
    }
  };
  row.oninput = () => {
    row.dataset.typed = "";
    showState();
  };
  row.onchange = commit;
  row.addEventListener("focusout", () => row.dataset.typed === "" && commit()); // what was typed may equal what was there
  return row;
}

/** Whether a field holds something that cannot be stored. If so, the page says why. */
function hasMistake() {
  document.activeElement.blur();
  const row = document.querySelector("[data-typed]");
  if (row) say(row.dataset.typed, "alarm");
  return !!row;
}

function forgetTyping() {
  for (const row of document.querySelectorAll("[data-typed]")) delete row.dataset.typed;
  showFields();
  showState();
}

/** A row for each phase of a light, and an empty one for the next. */
function phaseFields(shape) {
  const { kind, file, phases = [] } = entryOf(shape);
  if (kind === "stop" || file) return [];
  return [...phases, undefined].map((phase, i) => field(`Phase ${i + 1}: from, s`, `phases.${i}`, phase, (typed) => {
    const changed = (entryOf(shape).phases ?? []).toSpliced(i, 1, typed).filter(Boolean).sort(([a], [b]) => a - b);
    store(entryOf(shape), ["phases"], changed);
  }, PHASE));
}

function shapeFields(shape) {
  const rows = (SHAPE_FIELDS[shape.key] ?? []).map(([label, key, kinds]) => field(label, key, entryOf(shape)[key], (value) => {
    if (Array.isArray(entryOf(shape))) site.values[shape.key][shape.index] = { outline: entryOf(shape) };
    store(entryOf(shape), [key], value);
    if (value === "stop") delete entryOf(shape).phases; // a sign has none
  }, kinds));
  if (shape.key === "signals") rows.push(...phaseFields(shape));
  if (isTrack(shape) && rowsOf(shape).length) {
    rows.push(field("Speed, m/s", "pace", +paceOf(shape).toFixed(1), (pace) => {
      setPace(shape, pace);
      queueMicrotask(() => meet(shape));
    }));
  }
  return rows;
}

/** Rows that stay are brought up to date in place, so that the keyboard's focus and what is being typed stay too. */
function showRows(list, owner, rows) {
  for (const row of rows) row.id = `${owner} ${row.firstChild.data}`;
  for (const old of [...list.children]) if (!rows.some(({ id }) => id === old.id)) old.remove();
  rows.forEach((row, place) => {
    const old = byId(row.id);
    if (!old) list.insertBefore(row, list.children[place]);
    else if (!("typed" in old.dataset)) inputsOf(old).forEach((input, i) => (input.value = inputsOf(row)[i].value));
  });
}

function showFields() {
  showRows(byId("site-fields"), "site", siteFieldList().map(([label, name, kinds]) => {
    const keys = name.split(".");
    return field(label, name, keys.reduce((part, key) => part?.[key], site.values), (value) => store(site.values, keys, value), kinds);
  }));
  const shape = site.selection;
  const place = shape?.index == null ? "" : `: ${shape.key}[${shape.index}]`;
  showRows(byId("shape-fields"), place, shape ? shapeFields(shape) : []);
  byId("selection").hidden = !shape;
  if (!shape) return;
  byId("selected").textContent = KINDS[shape.key].name + place;
  byId("delete").textContent = canSpareCorner(shape) ? "Delete the point" : "Delete";
  byId("meet").hidden = !isTrack(shape) || !rowsOf(shape).length;
}

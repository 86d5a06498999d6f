// Clicking, dragging and zooming on the map, with a mouse or with fingers.

const SLACK = 4; // pixels that a click may move
const fingers = new Map(); // the pixels of each pointer that is down
let drag = null;
let isAskingDegrees = false;

const pixelsOf = ({ clientX, clientY }) => {
  const { left, top } = byId("map").getBoundingClientRect();
  return [clientX - left, clientY - top];
};

function pointAt([left, top]) {
  const { clientWidth, clientHeight } = byId("map");
  return [camera.x + (left - clientWidth / 2) / camera.scale, camera.y - (top - clientHeight / 2) / camera.scale];
}

/** Move the camera so that `point` is at `pixels`. */
function pin(point, pixels) {
  const [x, y] = pointAt(pixels);
  camera.x += point[0] - x;
  camera.y += point[1] - y;
  redraw();
}

function zoom(factor, pixels = [byId("map").clientWidth / 2, byId("map").clientHeight / 2]) {
  const point = pointAt(pixels);
  camera.scale = clamp(camera.scale * factor, 0.005, 200);
  pin(point, pixels);
}

/** One question at a time, and then again if the pointer has moved on. */
async function showDegrees() {
  if (isAskingDegrees) return;
  isAskingDegrees = true;
  for (let asked = null; hover && hover !== asked; ) {
    const [x, y] = (asked = hover);
    const { degrees } = await ask("degrees", { x, y }).catch(() => ({}));
    byId("degrees").textContent = degrees ? `lat ${fixed(degrees[0], 7)}, lon ${fixed(degrees[1], 7)}` : "";
  }
  isAskingDegrees = false;
}

function describe(point) {
  hover = point;
  const away = ({ x, y }) => distance(point, [x, y]);
  const place = site.places.reduce((best, other) => (best && away(best) <= away(other) ? best : other), null);
  const lanelet = laneletAt(point);
  const under = [
    place && away(place) < Math.max(2, 10 / camera.scale) &&
      `${fixed(place.speed, 1)} m/s at ${fixed(place.s, 0)} m${place.words && `, held back by ${place.words}`}`,
    lanelet && `lanelet ${lanelet.id} (${lanelet.subtype || "no subtype"})`,
  ];
  byId("metres").textContent = `x ${fixed(point[0], 2)} m, y ${fixed(point[1], 2)} m`;
  byId("under").textContent = under.filter(Boolean).join(" · ");
  showDegrees();
}

/** Only what is selected already can be dragged, so that moving the map never moves a shape. */
function grab(point, reach) {
  const shape = site.selection;
  if (site.tool !== "select" || !shape || !rowsOf(shape).length) return {};
  const near = [...handlesOf(shape), ...roomyMiddles(shape)].filter((handle) => distance(handle.point, point) < reach);
  const [handle] = near.sort((a, b) => distance(a.point, point) - distance(b.point, point));
  const hit = shapeAt(point, reach);
  return handle || (hit?.key === shape.key && hit.index === shape.index) ? { shape, handle } : {};
}

function onPress(event) {
  if (event.button > 1) return;
  if (!hasMistake() && !working) say("");
  byId("map").setPointerCapture(event.pointerId);
  const pixels = pixelsOf(event);
  const [point, reach] = [pointAt(pixels), (event.pointerType === "touch" ? 20 : 9) / camera.scale];
  fingers.set(event.pointerId, pixels);
  if (drag?.before) site.values = drag.before;
  drag = fingers.size > 1 ? null : { pixels, point, reach, moved: event.button === 1, ...(event.button ? {} : grab(point, reach)) };
  describe(point);
}

function dragShape(to) {
  const { shape, handle, point } = drag;
  if (!drag.before) {
    drag.before = structuredClone(site.values);
    if (handle?.isNew) addCorner(shape, handle.corner);
    drag.rows = structuredClone(rowsOf(shape));
    shape.corner = handle?.corner;
  }
  const [east, north] = toCentimetres([to[0] - point[0], to[1] - point[1]]);
  if (handle) moveCorner(shape, drag.rows, handle.corner, to);
  else movePoints(shape, drag.rows, ([x, y]) => [+(x + east).toFixed(6), +(y + north).toFixed(6)]);
}

function onMove(event) {
  const [pixels, last] = [pixelsOf(event), fingers.get(event.pointerId)];
  if (last) fingers.set(event.pointerId, pixels);
  if (last && fingers.size === 2) {
    const other = [...fingers.values()].find((finger) => finger !== pixels);
    return zoom(distance(pixels, other) / distance(last, other) || 1, other);
  }
  if (drag && (drag.moved ||= distance(pixels, drag.pixels) > SLACK)) {
    if (drag.shape) dragShape(pointAt(pixels));
    else pin(drag.point, pixels);
  }
  describe(pointAt(pixels));
  redraw();
}

function onRelease(event) {
  const ended = drag;
  fingers.delete(event.pointerId);
  drag = null;
  if (ended?.before) change(() => {}, ended.before);
  else if (ended && !ended.moved && event.type === "pointerup" && !hasMistake()) onClick(ended);
}

function onClick({ point, reach, shape, handle }) {
  if (site.tool === "lanelets") return pickLanelet(laneletAt(point));
  if (site.tool === "select") return useTool("select", handle && !handle.isNew ? { ...shape, corner: handle.corner } : shapeAt(point, reach));
  const [light] = mapLightsAt(point, reach);
  if (site.tool === "signals" && !site.draft.length && light) return givePhases(light);
  const { isArea, most } = KINDS[site.tool];
  const ends = [site.draft.at(-1), isArea && site.draft.length > 2 && site.draft[0]].filter(Boolean);
  if (ends.some((end) => distance(end, point) < reach)) return finish();
  if (site.draft.push(toCentimetres(point)) === most) finish();
  else showState();
}

function wireMap() {
  Object.assign(byId("map"), { onpointerdown: onPress, onpointermove: onMove, onpointerup: onRelease, onpointercancel: onRelease });
  byId("map").onpointerleave = () => {
    hover = null;
    redraw();
  };
  byId("map").onwheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY * (event.deltaMode ? 20 : 1), -60, 60) / 250), pixelsOf(event));
  };
  byId("zoom-in").onclick = () => zoom(1.5);
  byId("zoom-out").onclick = () => zoom(1 / 1.5);
  byId("fit").onclick = () => {
    fit();
    redraw();
  };
}

// Pointing, clicking and dragging on the map.

let isDragging = false;
let isAskingDegrees = false;

const gripAt = ({ target }) => d3.select(target).datum()?.grip ?? {};

/** One question at a time, and then again if the pointer has moved on. */
async function showDegrees() {
  if (isAskingDegrees) return;
  isAskingDegrees = true;
  for (let asked = null; hover && hover !== asked; ) {
    const [x, y] = (asked = hover);
    byId("degrees").textContent = (await ask("degrees", { x, y }).catch(() => ({}))).text ?? "";
  }
  isAskingDegrees = false;
}

function describe(event) {
  hover = map.pointAt(d3.pointer(event));
  const near = site.checked.places.filter(({ point }) => distance(point, hover) < Math.max(2, REACH / map.scale));
  const [place, lanelet] = [d3.least(near, ({ point }) => distance(point, hover)), laneletAt(hover)];
  const under = [
    place && `${fixed(place.speed, 1)} m/s at ${fixed(place.s, 0)} m${place.words && `, held back by ${place.words}`}`,
    lanelet && `lanelet ${lanelet.id} (${lanelet.subtype || "no subtype"})`,
  ];
  byId("metres").textContent = `x ${fixed(hover[0], 2)} m, y ${fixed(hover[1], 2)} m`;
  byId("under").textContent = under.filter(Boolean).join(" · ");
  showDegrees();
  if (site.tool !== "select") redraw();
}

function onClick(event) {
  if (hasMistake()) return;
  if (!working) say("");
  const [point, { shape, corner, isNew, light }] = [map.pointAt(d3.pointer(event)), gripAt(event)];
  const { tool, draft } = site;
  if (tool === "lanelets") return pickLanelet(laneletAt(point));
  if (tool === "select") return useTool(tool, shape && { ...shape, corner: isNew ? undefined : corner });
  if (tool === "signals" && light && !draft.length) {
    return change(() => useTool("select", shape ?? add(tool, { id: light.id, ...KINDS.signals.fresh })));
  }
  const ends = [...draft.slice(-1), ...(isArea({ key: tool }) && draft.length > 2 ? [draft[0]] : [])];
  if (ends.some((end) => distance(end, point) * map.scale < REACH) || draft.push(rounded(point)) === KINDS[tool].most) finish();
  else showState();
}

/** Only what is selected already can be dragged, so that moving the map never moves a shape. */
function draggable({ sourceEvent }) {
  const grip = gripAt(sourceEvent);
  const isSelected = grip.shape && ["key", "index"].every((part) => grip.shape[part] === site.selection?.[part]);
  return isSelected && rowsOf(grip.shape).length && !hasMistake() ? grip : null;
}

function onDrag(start) {
  const { shape, corner, isNew } = start.subject;
  const before = structuredClone(site.values);
  let rows = null; // as they were when the shape began to move
  start.on("drag", ({ x, y }) => {
    if (!(isDragging ||= distance([x, y], [start.x, start.y]) > 4)) return;
    if (!rows && isNew) {
      for (const list of listsOf(shape)) list.splice(corner, 0, structuredClone(list[corner - 1]));
      rowsOf(shape)[corner] = rounded(map.pointAt([start.x, start.y]));
    }
    rows ??= structuredClone(rowsOf(shape));
    site.selection.corner = corner;
    rowsOf(shape).splice(0, rows.length, ...moved(shape, rows, corner, rounded([(x - start.x) / map.scale, (start.y - y) / map.scale])));
    redraw();
  });
  start.on("end", () => {
    isDragging = false;
    change(() => {}, before);
  });
}

map.svg.on("pointermove", describe).on("click", onClick).on("pointerleave", () => ((hover = null), redraw()));
map.shapes.call(d3.drag().container(map.node).subject(draggable).clickDistance(4).on("start", onDrag));

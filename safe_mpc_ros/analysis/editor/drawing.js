// The site from above, and the speeds along its route.

const REACH = matchMedia("(pointer: coarse)").matches ? 20 : 9; // pixels within which a click hits
const speedColour = d3.interpolateRgbBasis(["#d5293a", "#ffc400", "#17925a"]);
const map = new MapView(byId("map"), redraw);
const profile = new Plot(byId("profile"), ["m", "m/s"]);
let hover = null; // the point under the pointer
let frame = 0;

const checked = (...layers) => site.checked.shapes.filter(({ layer }) => layers.includes(layer));
const topSpeed = () => d3.max(site.checked.places, ({ empty_road }) => empty_road);

/** An unseen twin of something that is drawn, which takes the pointer and knows what it is a `grip` on. */
const gripOn = (drawn, grip) => ({ ...drawn, grip, opacity: 0, layer: "dot", pixels: Math.max(drawn.width * map.scale || 0, 2 * REACH) });

/** A shape of the file. */
function drawn(shape) {
  const [{ tone, fresh }, paths] = [KINDS[shape.key], [edgeOf(shape)]];
  if (isArea(shape)) return area(tone, paths);
  if (fresh?.width) return { tone, paths, width: entryOf(shape).width ?? fresh.width, opacity: 0.85 };
  return shape.key === "route" ? line(tone, paths, 1, "dashed") : line(tone, paths, 3, isTrack(shape) ? "arrow" : "");
}

function mapShapes() {
  const { lanelets, shapes, signals } = site.map;
  const outlines = (wanted) => lanelets.filter(({ forCars }) => forCars === wanted).map(({ outline }) => outline);
  return [
    area("road", outlines(true), 0.75),
    area("road", outlines(false), 0.3),
    line("idle", lanelets.map(({ outline }) => [...outline, outline[0]]), 0.6, "", 0.5),
    ...unpacked(shapes.filter(({ layer }) => layer !== "arrows" || map.scale > 1.5)),
    line("alarm", signals.map(({ points }) => points), 4, "dot"),
  ];
}

/** Where several lights share a stop line, one that has phases is on top, and then one of the route. */
function lightGrips() {
  const lights = site.map?.signals.filter(({ isLight }) => isLight) ?? [];
  return d3.sort(lights, (light) => !!phasesOf(light), ({ id }) => site.checked.signalIds.includes(id))
    .map((light) => gripOn(line("alarm", [light.points]), { shape: phasesOf(light), light }));
}

/** The selected shape, with its corners and the middles of its sides. A track is held by its ends. */
function selectionShapes(shape) {
  const [points, edge] = [pointsOf(shape), edgeOf(shape)];
  if (!points.length) {
    const lights = site.map?.signals.filter(({ id }) => id === entryOf(shape)?.id).map((light) => light.points);
    return [line("car", (shape.key === "route" ? checked("route")[0]?.paths : lights) ?? [], 12, "", 0.3)];
  }
  const corners = isTrack(shape) ? [0, points.length - 1] : d3.range(points.length);
  const isRoomy = (corner) => !isTrack(shape) && !KINDS[shape.key].most && distance(edge[corner - 1], edge[corner]) * map.scale > 40;
  const handles = [
    ...d3.range(1, edge.length).filter(isRoomy).map((corner) =>
      [dots("car", [d3.interpolate(edge[corner - 1], edge[corner])(0.5)], 6), { shape, corner, isNew: true }]),
    ...corners.map((corner) => [dots(corner === shape.corner ? "ink" : "car", [points[corner]], 11), { shape, corner }]),
  ];
  return [line("car", [edge]), ...handles.flatMap(([dot, grip]) => [dot, gripOn(dot, grip)])];
}

function drawMap() {
  const { places, slow, findings } = site.checked;
  const [own, top] = [shapes(), topSpeed()];
  const isPicking = site.tool === "lanelets";
  const picked = isPicking ? (site.values.route?.lanelets ?? []).flatMap((id) => site.map.lanelets.filter((each) => each.id === id)) : [];
  const pointed = isPicking && hover && laneletAt(hover);
  const badges = [
    ...picked.map(({ centre }, i) => ({ tone: "car", at: centre[centre.length >> 1], text: i + 1 })),
    ...findings.map(({ place, is_error }, i) => ({ tone: is_error ? "alarm" : "fallback", at: place, text: i + 1 })).filter(({ at }) => at),
  ];
  const speeds = slow.map(([, , { point, speed, limit }]) => ({ tone: limit, at: point, text: `${fixed(speed, 1)} m/s`, below: -14 }));
  const paces = d3.groups(d3.pairs(places), (pair) => Math.round((20 * d3.min(pair, ({ speed }) => speed)) / top) / 20);
  map.show([
    ...(site.map ? mapShapes() : []),
    ...checked("corridor", ...(site.values.route?.edges ? ["lanes", "walkways", "occluders"] : [])),
    ...own.map(drawn),
    ...checked("arrows", "road edges", "tracks"),
    ...checked("route").map(({ paths }) => line("idle", paths, 5)),
    ...paces.map(([share, pairs]) => ({ ...line("", pairs.map((pair) => pair.map(({ point }) => point)), 6, "dot"), colour: speedColour(share) })),
    ...checked("car"),
    area("car", [...picked, pointed].filter(Boolean).map(({ outline }) => outline), 0.3),
    line("car", pointed ? [pointed.centre] : [], 2, "arrow"),
    line("car", [[...site.draft, hover ?? []]], 2, "dashed"),
    dots("car", site.draft, 8),
    ...badges.map(({ tone, at }) => dots(tone, [at], 20)),
    ...checked("route").map((route) => gripOn(route, { shape: { key: "route" } })),
    ...own.map((shape) => gripOn(drawn(shape), { shape })),
    ...lightGrips(),
    ...(site.selection ? selectionShapes(site.selection) : []),
  ], [
    ...speeds.filter(({ at }, i) => !i || distance(at, speeds[i - 1].at) * map.scale > 50),
    ...badges.map((badge) => ({ ...badge, tone: "card", below: 4 })),
  ]);
}

function drawProfile() {
  const { places } = site.checked;
  const curve = (key) => [places.map((place) => [place.s, place[key]])];
  byId("top-speed").value = places.length ? `${fixed(topSpeed(), 1)} m/s` : "full speed";
  profile.span([0, places.at(-1)?.s ?? 1], [0, 1.1 * (topSpeed() ?? 1)]);
  profile.draw([
    ...d3.groups(d3.pairs(places), ([{ limit }]) => limit).map(([limit, pairs]) =>
      area(limit, pairs.map(([from, to]) => [[from.s, 0], [from.s, from.speed], [to.s, to.speed], [to.s, 0]]), 0.45)),
    line("idle", curve("empty_road"), 1, "dashed"),
    line("ink", curve("speed")),
  ]);
}

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => (drawMap(), drawProfile()));
}

/** Show the site, without the far ends of lanes and traffic; or the map, while there is no site. */
function fit() {
  const near = shapes().filter(({ key }) => !site.values.route || !["lanes", "traffic"].includes(key));
  const own = [...near.flatMap(edgeOf), ...checked("route").flatMap(({ paths }) => paths[0])];
  map.fit(own.length ? own : (site.map?.lanelets.flatMap(({ outline }) => outline) ?? box(0, -20, 100, 20)));
  redraw();
}

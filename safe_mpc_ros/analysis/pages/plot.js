// The one renderer. It draws shapes, as display/shapes.py defines them, on a chart or a map.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const fixed = (value, digits) => (value == null ? "–" : (+value.toFixed(digits)).toFixed(digits));
const distance = ([x, y], [toX, toY]) => Math.hypot(toX - x, toY - y);
const box = (x0, y0, x1, y1) => [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];

const area = (tone, paths, opacity = 1) => ({ tone, paths, opacity, width: 0 });
const line = (tone, paths, pixels = 1.5, layer = "", opacity = 1) => ({ tone, paths, pixels, layer, opacity });
const dots = (tone, points, pixels) => line(tone, points.map((point) => [point, point]), pixels, "dot");

/** Shapes as `to_json` packs them, moved by `right`. */
function unpacked(shapes = [], right = 0) {
  const points = (steps) => d3.zip(...steps.map((each) => d3.cumsum(each))).map(([x, y]) => [right + x / 100, y / 100]);
  return shapes.map((shape) => ({ ...shape, paths: shape.paths.map(points) }));
}

/** A new element. Text goes in as text, never as markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Fill a legend with a key for each layer of `words` that is among `shapes`. */
function showLegend(id, shapes, words) {
  const examples = d3.rollup(shapes, (same) => d3.greatest(same, ({ opacity }) => opacity), ({ layer }) => layer);
  d3.select(id).selectAll("span").data(Object.keys(words).flatMap((layer) => examples.get(layer) ?? [])).join("span")
    .text(({ layer }) => words[layer])
    .attr("data-layer", ({ layer }) => layer)
    .attr("class", ({ tone, width }) => (width > 0 && width < 1 ? `${tone} line` : tone))
    .style("--opacity", ({ opacity }) => opacity);
}

class Plot {
  scale = 1; // pixels for each unit of a shape's width

  /** `units` are those of x and y. Without them there are no axes. */
  constructor(svg, units) {
    Object.assign(this, { node: svg, svg: d3.select(svg), units });
    [this.shapes, this.cursor, this.across, this.up, this.labels] =
      ["shapes", "shapes", "axis", "axis", "labels"].map((name) => this.svg.append("g").attr("class", name));
  }

  get size() {
    return [this.node.clientWidth, this.node.clientHeight];
  }

  /** Show these spans of x and y. A chart keeps a margin for the numbers of its axes, as base.css has it. */
  span(xs, ys) {
    const [width, height] = this.size;
    const [left, bottom] = this.node.matches(".chart") ? [44, 18] : [0, 0];
    this.x = d3.scaleLinear(xs, [left, width]);
    this.y = d3.scaleLinear(ys, [height - bottom, 0]);
    if (!this.units) return;
    const [across, up] = this.units.map((unit) => (value) => `${value} ${unit}`);
    this.across.call(d3.axisTop(this.x).ticks(width / 90).tickFormat(across).tickSize(-height).tickPadding(3 - height));
    this.up.call(d3.axisRight(this.y).ticks(3 + height / 100).tickFormat(up).tickSize(width).tickPadding(3 - width));
  }

  /** Replace the shapes, or those of the cursor, bottom first. A line is broken where a y is missing. */
  draw(shapes, group = this.shapes) {
    const trace = d3.line(([x]) => this.x(x), ([, y]) => this.y(y)).defined(([, y]) => y != null);
    const outline = (path) => trace(d3.polygonArea(path) < 0 ? path.toReversed() : path); // so that a fill is their union
    group.selectAll("path").data(shapes).join("path")
      .attr("d", ({ paths, width }) => paths.map(width === 0 ? outline : trace).join(""))
      .attr("class", ({ tone, width }) => (width === 0 ? tone : `${tone} line`))
      .attr("data-layer", ({ layer }) => layer)
      .attr("opacity", ({ opacity }) => opacity)
      .style("--tone", ({ colour }) => colour)
      .attr("stroke-width", ({ pixels, width, opacity }) => pixels ?? (width ? Math.max(width * this.scale, 1.3) : 2 * (opacity === 1)));
  }

  /** Replace the labels. Each has its `text`, its `tone`, the point that it is `at`, and how many pixels `below` that. */
  write(labels, anchor = "middle") {
    this.labels.attr("text-anchor", anchor).selectAll("text").data(labels).join("text")
      .text(({ text }) => text)
      .attr("class", ({ tone }) => tone)
      .attr("x", ({ at }) => this.x(at[0]))
      .attr("y", ({ at, below }) => this.y(at[1]) + below);
  }
}

/** The ground from above, which the user can move and zoom. */
class MapView extends Plot {
  constructor(svg, onZoom) {
    super(svg, ["", ""]);
    this.zoom = d3.zoom().scaleExtent([0.005, 200]).clickDistance(4).on("zoom", onZoom)
      .wheelDelta(({ deltaY }) => -clamp(deltaY, -60, 60) / 200);
    this.svg.call(this.zoom).on("dblclick.zoom", null);
    byId("zoom-in").onclick = () => this.zoom.scaleBy(this.svg, 1.4);
    byId("zoom-out").onclick = () => this.zoom.scaleBy(this.svg, 1 / 1.4);
  }

  /** The point of the map at these pixels. */
  pointAt(pixels) {
    const [x, south] = d3.zoomTransform(this.node).invert(pixels);
    return [x, -south];
  }

  /** Put a point in the middle, with `scale` pixels to a metre. It is not the user's doing, so it raises no event. */
  lookAt([x, y], scale) {
    this.node.__zoom = d3.zoomIdentity.translate(...this.size.map((pixels) => pixels / 2)).scale(scale).translate(-x, y);
  }

  /** Show all of `points`, at no more than `scale`. */
  fit(points, scale = Infinity) {
    const spans = [0, 1].map((axis) => d3.extent(points, (point) => point[axis]));
    const fitting = spans.map(([low, high], axis) => (0.88 * this.size[axis]) / (high - low + 10));
    this.lookAt(spans.map((ends) => d3.mean(ends)), Math.min(scale, ...fitting));
  }

  show(shapes, labels) {
    const [width, height] = this.size;
    this.scale = d3.zoomTransform(this.node).k;
    this.span(...d3.zip(this.pointAt([0, height]), this.pointAt([width, 0])));
    this.draw(shapes);
    this.write(labels);
  }
}

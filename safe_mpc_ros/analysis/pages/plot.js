// Drawing on a canvas, in the colours of the style sheet.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits).replace(/^-(?=[0.]+$)/, ""));
const tones = new Map();

function tone(name) {
  const key = `${document.documentElement.dataset.theme} ${name}`;
  if (!tones.has(key)) tones.set(key, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
  return tones.get(key);
}

/** A new element. Text goes in as text, never as markup. */
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** A cleared canvas. `place` takes a point of the drawing to CSS pixels. */
class Sheet {
  constructor(canvas, place = (point) => point) {
    [this.width, this.height, this.place] = [canvas.clientWidth, canvas.clientHeight, place];
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.pen, { lineJoin: "round", font: "11px system-ui, sans-serif", textBaseline: "middle" });
  }

  trace(paths, colour, alpha) {
    const style = colour.startsWith("color-mix") ? colour : tone(colour);
    Object.assign(this.pen, { fillStyle: style, strokeStyle: style, globalAlpha: alpha });
    this.pen.beginPath();
    for (const path of paths) path.forEach((point, i) => this.pen[i ? "lineTo" : "moveTo"](...this.place(point)));
  }

  fill(outlines, colour, alpha = 1) {
    this.trace(outlines, colour, alpha);
    this.pen.fill();
  }

  stroke(paths, colour, width = 1.5, { alpha = 1, dash = [] } = {}) {
    this.trace(paths, colour, alpha);
    this.pen.lineWidth = width;
    this.pen.setLineDash(dash);
    this.pen.stroke();
  }

  /** A disc whose radius is in pixels. */
  dot(point, colour, radius) {
    this.trace([], colour, 1);
    this.pen.arc(...this.place(point), radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  /** Text at a place in pixels. */
  write(text, x, y, colour = "muted", textAlign = "left") {
    Object.assign(this.pen, { fillStyle: tone(colour), globalAlpha: 1, textAlign });
    this.pen.fillText(text, x, y);
  }

  /** The same, legible over any drawing. */
  label(text, x, y, colour = "ink", textAlign = "left") {
    Object.assign(this.pen, { strokeStyle: tone("card"), globalAlpha: 0.85, lineWidth: 3, textAlign });
    this.pen.setLineDash([]);
    this.pen.strokeText(text, x, y);
    this.write(text, x, y, colour, textAlign);
  }

  /** Show the map, with the camera's x and y in the middle, and `scale` pixels to a metre. */
  lookThrough({ x, y, scale }) {
    this.place = ([east, north]) => [this.width / 2 + (east - x) * scale, this.height / 2 - (north - y) * scale];
  }

  /** A grid over the map, with x along the bottom and y up the left. */
  drawMapAxes({ x, y, scale }) {
    const [across, up] = [this.width / 2 / scale, this.height / 2 / scale];
    const xs = ticks(x - across, x + across, this.width / 100);
    const ys = ticks(y - up, y + up, this.height / 100);
    const lines = [...xs.map((at) => [[at, y - up], [at, y + up]]), ...ys.map((at) => [[x - across, at], [x + across, at]])];
    this.stroke(lines, "muted", 1, { alpha: 0.15 });
    for (const at of xs) {
      const [left] = this.place([at, y]);
      if (left > 30 && left < this.width - 65) this.label(at, left, this.height - 9, "muted", "center");
    }
    for (const at of ys) {
      const [, top] = this.place([x, at]);
      if (top > 24 && top < this.height - 22) this.label(at, 4, top, "muted");
    }
    this.label("x, m", this.width - 5, this.height - 9, "muted", "right");
    this.label("y, m", 4, 10, "muted");
  }
}

const box = (x0, y0, x1, y1) => [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];

/** Points of the frame of something at a pose, in the map's. */
function onCar(points, [x, y, yaw]) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  return points.map(([ahead, left]) => [x + ahead * cos - left * sin, y + ahead * sin + left * cos]);
}

/** Open arrowheads along a line, one in each `spacing`, and `size` long. */
function arrowsAlong(points, spacing, size) {
  const lengths = points.slice(1).map(([x, y], i) => Math.hypot(x - points[i][0], y - points[i][1]));
  const total = lengths.reduce((sum, length) => sum + length, 0);
  const step = total / clamp(Math.round(total / spacing), 1, 300);
  const heads = [];
  let next = step / 2;
  lengths.forEach((length, i) => {
    const [[x, y], [toX, toY]] = [points[i], points[i + 1]];
    for (; next < length; next += step) {
      heads.push(onCar([[next - size, size / 2], [next, 0], [next - size, -size / 2]], [x, y, Math.atan2(toY - y, toX - x)]));
    }
    next -= length;
  });
  return heads;
}

/** A round number near `size`: 1, 2 or 5 times a power of ten. */
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size * 0.8);
}

function ticks(low, high, count) {
  const step = roundStep((high - low) / count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(10));
}

const MARGIN = { left: 48, right: 6, top: 6, bottom: 18 };

/** A sheet with time, or what `along` names, along the bottom, clipped to its axes. */
class Plot extends Sheet {
  constructor(canvas, [start, end], [low, high], unit = "", along = "s") {
    super(canvas);
    const [width, height] = [this.width - MARGIN.left - MARGIN.right, this.height - MARGIN.top - MARGIN.bottom];
    this.place = ([t, value]) => [
      MARGIN.left + (width * (t - start)) / (end - start),
      MARGIN.top + (height * (high - value)) / (high - low),
    ];
    this.timeAt = (x) => start + ((x - MARGIN.left) / width) * (end - start);
    for (const value of ticks(low, high, Math.max(height / 45, 4))) {
      this.stroke([[[start, value], [end, value]]], "rule", 1);
      this.write(value + unit, MARGIN.left - 5, this.place([start, value])[1], "muted", "right");
    }
    for (const t of ticks(start, end, Math.max(width / 70, 1))) {
      const x = this.place([t, low])[0];
      if (x < this.width - 14) this.write(`${t} ${along}`, x, this.height - 7, "muted", "center");
    }
    this.pen.beginPath();
    this.pen.rect(MARGIN.left, MARGIN.top, width, height);
    this.pen.clip();
  }
}

/** Paths of [t, value] through rows, broken where a value or a row is missing. */
function curves(rows, value, gap) {
  const paths = [];
  let last = null; // the time of the row before, if it had a value
  for (const row of rows) {
    const y = value(row);
    if (y == null) {
      last = null;
      continue;
    }
    if (last === null || row.t - last > gap) paths.push([]);
    paths.at(-1).push([row.t, y]);
    last = row.t;
  }
  return paths;
}

// States and inputs against their limits, and the solver's work.

const MODE_TONES = ["car", "person", "hidden", "free", "obstacle", "fallback"];

const FAR = 10; // m; a greater clearance is off the chart
const SWIPE = 8; // pixels that a finger moves sideways before it drags the time

const line = (label, colour, series, value) => ({ label, colour, series, value, own: drive });
const column = (label, colour, series, name) => line(label, colour, series, (row) => row[name]);

/** The line of each drive. In a comparison, the one that is not shown in full is dotted. */
function eachDrive(label, series, value) {
  return drives.map((own) => ({ ...line(own.name || label, own === drive ? "car" : "ink", own[series], value), own }));
}

/** One line for each name of a mode, from one of its figures. */
function perMode(index) {
  const names = new Set(drive.decision.rows.flatMap((row) => row.modes.map(([name]) => name)));
  return [...names].sort().slice(0, 12).map((name, i) => ({
    ...line(name, MODE_TONES[i % MODE_TONES.length], drive.decision, (row) => row.modes.find(([own]) => own === name)?.[index]),
    dots: true,
  }));
}

function describeCharts() {
  const { vehicle, control, safety } = drive.settings;
  const { car, state, decision, setpoint, ticks } = drive;
  const source = car === state ? "estimated" : "true";
  const byHand = drive.spells.every(({ limit }) => limit === "idle");
  const both = (limit) => [-limit, limit];
  const bySpeed = (sign) => ({ ...line("", "alarm", state, (row) => row.steeringLimit && sign * row.steeringLimit), limit: true });
  const request = setpoint.rows.length
    ? column("on the bus", "person", setpoint, "acceleration")
    : line("requested", "person", decision, (row) => row.requests[0]);
  return [
    { title: "Speed, m/s", digits: 1, limits: [vehicle.max_speed], tall: true, ownScale: byHand,
      lines: [...(byHand ? [] : [column("empty road", "muted", decision, "reference")]), column("allowed", "free", ticks, "allowed"),
        column("contact", "alarm", ticks, "contact"), ...eachDrive(source, "car", (row) => row.speed)] },
    { title: "Acceleration, m/s²", digits: 1, limits: [-vehicle.max_braking, vehicle.max_acceleration], tall: true,
      lines: [request, ...eachDrive(source, "car", (row) => row.acceleration)] },
    { title: "Clearance to people and traffic while moving, m", digits: 2, limits: [],
      lines: eachDrive(source, "clearance", (row) => (row.gap != null && row.gap < FAR ? row.gap : null)) },
    { title: "Steering, rad", digits: 3, limits: [],
      lines: [bySpeed(1), bySpeed(-1), column("on the bus", "person", setpoint, "steering"), ...eachDrive(source, "car", (row) => row.steering)] },
    { title: "Steering rate, rad/s", digits: 2, limits: both(vehicle.max_steering_rate),
      lines: [column("estimated", "car", state, "steeringRate")] },
    { title: "Lateral error, m", digits: 2, limits: both(control.max_lateral_error),
      lines: [column("estimated", "car", decision, "lateral")] },
    { title: "Position uncertainty, m", digits: 2, limits: [safety.max_position_error],
      lines: [line(`${safety.sigmas} σ`, "car", state, (row) => row.sigma && safety.sigmas * row.sigma)] },
    { title: "Solve time, ms", digits: 1, limits: [1000 * control.step], ownScale: true, tall: true,
      lines: [column("whole tick", "muted", decision, "tick"), ...perMode(1)] },
    { title: "Solver iterations", digits: 0, limits: [control.max_iterations], tall: true, lines: perMode(2) },
  ];
}

class Chart {
  constructor(description, seek) {
    Object.assign(this, description);
    this.lines = this.lines.filter(({ series }) => series.rows.length);
    this.canvas = element("canvas", "");
    this.wire(seek);
    this.legend = element("p", "legend");
    byId("charts").append(element("div", this.tall ? "tall" : "", this.legend, this.canvas));

    let [low, high] = [0, 1e-3];
    const values = this.lines.flatMap(({ series, value }) => series.rows.map(value));
    for (const value of this.ownScale ? values : [...values, ...this.limits]) {
      if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    this.range = [low - 0.05 * (high - low), high + 0.08 * (high - low)];
  }

  /** A mouse drags the time, within what the chart shows. So does a finger that taps or swipes, but not one that scrolls. */
  wire(seek) {
    let down = null;
    const follow = (event) => seek(timeAt(drive, clamp(this.plot.timeAt(event.offsetX), ...this.shown)));
    this.canvas.onclick = follow;
    this.canvas.onpointerdown = (event) => (down = event).pointerType !== "touch" && follow(event);
    this.canvas.onpointermove = (event) => {
      const isSwipe = down && Math.abs(event.clientX - down.clientX) > SWIPE + Math.abs(event.clientY - down.clientY);
      if (event.buttons && (event.pointerType !== "touch" || (isSwipe && event.isPrimary))) follow(event);
    };
  }

  /** All but the cursor. A long drive has too many points to draw in every frame, so the picture is kept. */
  drawBackdrop() {
    const [start, end] = this.shown;
    const plot = (this.plot = new Plot(this.canvas, this.shown, this.range, "", isAlongRoute() ? "m" : "s"));
    const dashed = { dash: [5, 4], alpha: 0.7 };
    plot.stroke(this.limits.map((limit) => [[start, limit], [end, limit]]), "alarm", 1, dashed);
    for (const { colour, series, value, limit, dots, own } of this.lines) {
      const rows = series.between(timeAt(own, start), timeAt(own, end + 1));
      const paths = curves(rows, value, series.gap).map((path) => path.map(([t, y]) => [onAxis(own, t), y]));
      plot.pen.lineCap = dots ? "round" : "butt";
      if (dots) plot.stroke(paths.flat().map(([t, y]) => [[t, y], [t + 1e-3, y]]), colour, 2.5, { alpha: 0.8 });
      else plot.stroke(paths, colour, limit || colour === "muted" ? 1 : 1.6, limit ? dashed : { dash: own === drive ? [] : [3, 3] });
    }
    this.backdrop = new OffscreenCanvas(this.canvas.width, this.canvas.height);
    this.backdrop.getContext("2d").drawImage(this.canvas, 0, 0);
  }

  draw(shown) {
    const key = [shown, isAlongRoute(), this.canvas.clientWidth, devicePixelRatio, document.documentElement.dataset.theme].join();
    this.shown = shown;
    if (key !== this.key) this.drawBackdrop();
    this.key = key;
    const { pen, width, height } = this.plot;
    pen.clearRect(0, 0, width, height);
    pen.globalAlpha = 1;
    pen.drawImage(this.backdrop, 0, 0, width, height);
    this.plot.stroke([this.range.map((value) => [onAxis(drive, now), value])], "ink", 1, { alpha: 0.6 });
    const readings = this.lines.filter(({ label }) => label).map(({ label, colour, series, value, own }) => {
      const row = series.at(timeIn(own));
      const reading = row && value(row);
      return element("span", `${colour} line`, reading == null ? label : `${label}: ${fixed(reading, this.digits)}`);
    });
    this.legend.replaceChildren(element("b", "", this.title), ...readings);
  }
}

let chartStart = 0;

/** The part of the axis that the charts show. It holds still until the time leaves it. */
function chartRange(t) {
  const span = Number(byId("span").value);
  if (span >= drive.end) return [0, Math.max(...drives.map((own) => onAxis(own, own.end)), 0.1)];
  if (t < chartStart || t > chartStart + span) chartStart = clamp(t - 0.1 * span, 0, drive.end - span);
  const [start, end] = [chartStart, chartStart + span].map((each) => onAxis(drive, each));
  return [start, Math.max(end, start + 0.1)];
}

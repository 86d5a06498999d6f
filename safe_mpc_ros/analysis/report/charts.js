// States and inputs against their limits, the solver's work, and the ribbon under the time slider.

const MODE_TONES = ["car", "person", "hidden", "free", "obstacle", "fallback"];
const FAR = 10; // m; a greater clearance is off the chart

/** Each curve has a label, a tone, and the key of its value in a row of ticks, or a function of that row. */
function describeCharts() {
  const { vehicle, control, safety } = drive.settings;
  const curve = (label, tone, key, own = drive) => ({ label, tone, own, value: typeof key === "string" ? (row) => row[key] : key });
  const source = drive.simulated ? "true" : "estimated";
  const each = (key) => drives.map((own) => curve(own.name || source, own === drive ? "car" : "ink", key, own));
  const limit = (value) => curve("", "alarm", typeof value === "number" ? () => value : value);
  const both = (key) => [1, -1].map((sign) => limit((row) => sign * (row[key] ?? +key) || null));
  const names = d3.sort(new Set(drive.ticks.rows.flatMap(({ modes = [] }) => modes.map(({ name }) => name)))).slice(0, 12);
  const perMode = (key) => names.map((name, i) =>
    curve(name, MODE_TONES[i % MODE_TONES.length], ({ modes }) => modes?.find((mode) => mode.name === name)?.[key]));
  const isByHand = drive.ticks.rows.every((row) => row.request == null);
  return [
    ["Speed, m/s", 1, ...(isByHand ? [] : [limit(vehicle.max_speed), curve("empty road", "idle", "reference_speed")]),
      curve("allowed", "free", "allowed"), curve("contact", "alarm", "contact"), ...each("speed")],
    ["Acceleration, m/s²", 1, limit(-vehicle.max_braking), limit(vehicle.max_acceleration),
      curve("requested", "person", "request"), ...each("acceleration")],
    ["Clearance to people and traffic while moving, m", 2, ...each(({ clearance }) => (clearance < FAR ? clearance : null))],
    ["Steering, rad", 3, ...both("steering_limit"), curve("on the bus", "person", "sent_steering"), ...each("steering")],
    ["Steering rate, rad/s", 2, ...both(vehicle.max_steering_rate), curve("estimated", "car", "steering_rate")],
    ["Lateral error, m", 2, ...both(control.max_lateral_error), curve("estimated", "car", "lateral_error")],
    ["Position uncertainty, m", 2, limit(safety.max_position_error),
      curve(`${safety.sigmas} σ`, "car", ({ position_sigma }) => position_sigma && safety.sigmas * position_sigma)],
    [`Solve time, ms, of ${1000 * control.step} in a tick`, 1, curve("whole tick", "idle", "tick_ms"), ...perMode("solve_ms")],
    ["Solver iterations", 0, limit(control.max_iterations), ...perMode("iterations")],
  ];
}

class Chart extends Plot {
  constructor([title, digits, ...curves]) {
    const card = d3.select("#charts").append("div");
    card.append("b").text(title);
    const legend = card.append("p").attr("class", "legend");
    super(card.append("svg").attr("class", "chart").node(), []);
    Object.assign(this, { digits, curves, legend });
    const [low, high] = d3.extent([0, 1e-3, ...curves.flatMap(({ own, value }) => d3.extent(own.ticks.rows, value))]);
    this.range = [low - 0.08 * (high - low), high + 0.08 * (high - low)];

    // A mouse drags the time, within what the chart shows. A finger that scrolls the page is cancelled before it counts.
    const seekTo = (event) => seek(timeAt(drive, this.x.copy().clamp(true).invert(d3.pointer(event)[0])));
    this.svg.on("click mousedown", seekTo).on("pointermove", (event) => {
      if (event.buttons && (event.pointerType !== "touch" || Math.abs(event.movementX) > Math.abs(event.movementY))) seekTo(event);
    });
  }

  /** A long drive has too many points to draw in every frame, so the curves stay while their `key` does. */
  show(span) {
    const key = [span, isAlongRoute(), this.node.clientWidth].join();
    if (key !== this.key) {
      this.key = key;
      this.units = [isAlongRoute() ? "m" : "s", ""];
      this.span(span, this.range);
      this.draw(this.curves.map(({ label, tone, own, value }) => {
        const rows = own.ticks.between(timeAt(own, span[0]), timeAt(own, span[1] + 1));
        return line(tone, [rows.map((row) => [onAxis(row), value(row)])], label ? 1.6 : 1, label && own === drive ? "dot" : "dashed");
      }));
    }
    this.draw([line("ink", [this.range.map((value) => [onAxis(tickOf(drive)), value])], 1)], this.cursor);
    this.legend.selectAll("span").data(this.curves.filter(({ label }) => label)).join("span")
      .attr("class", ({ tone }) => `${tone} line`)
      .attr("data-layer", ({ own }) => (own === drive ? null : "dashed"))
      .text(({ label, own, value }) => `${label}: ${fixed(value(tickOf(own)), this.digits)}`);
  }
}

let chartStart = 0;

/** The part of the axis that the charts show. It holds still until the time leaves it. */
function chartSpan(t) {
  const seconds = Number(byId("span").value);
  if (seconds >= drive.end) return [0, d3.max(drives, (own) => onAxis(own.ticks.at(own.end))) || 0.1];
  if (t < chartStart || t > chartStart + seconds) chartStart = clamp(t - 0.1 * seconds, 0, drive.end - seconds);
  const [start, end] = [chartStart, chartStart + seconds].map((each) => onAxis(drive.ticks.at(each)));
  return [start, Math.max(end, start + 0.1)];
}

const END = d3.max(drives, ({ end }) => end);
const ribbon = new Plot(byId("ribbon"));

/** For each drive, the speed and, paler, the allowed speed, over the colour of what limits it. Dots mark red events. */
function drawRibbon() {
  const top = d3.max(drives, ({ ticks }) => d3.max(ticks.rows, ({ speed }) => speed)) || 1;
  ribbon.span([0, END], [drives.length, 0]);
  ribbon.draw(drives.flatMap(({ spells, events, ticks }, i) => {
    const curve = (key) => [ticks.rows.map((row) => [row.t, row[key] == null ? null : i + 0.9 - 0.65 * clamp(row[key] / top, 0, 1)])];
    return [
      ...d3.groups(spells, ([, , tone]) => tone).map(([tone, own]) => area(tone, own.map(([t, end]) => box(t, i + 0.2, end, i + 0.95)), 0.75)),
      line("card", curve("allowed")),
      line("ink", curve("speed")),
      dots("alarm", events.filter(({ limit }) => limit === "alarm").map(({ t }) => [t, i + 0.1]), 7),
    ];
  }));
  ribbon.write(drives.map(({ name }, i) => ({ text: name, tone: "ink", at: [END / 200, i + 0.8], below: 0 })), "start");
}

// The drives, as drive.py packed them, and the time in each. The scripts are one module, in the order of page.py.

const byTime = d3.bisector(({ t }) => t);
const indexAt = (rows, t) => byTime.right(rows, t + 1e-3) - 1;

class Series {
  /** A gap in the recording gets an empty row. */
  constructor({ period, rows }) {
    const endsRun = (row, next) => next?.t > row.t + 2 * period + 0.3;
    this.rows = rows.flatMap((row, i) => (endsRun(row, rows[i + 1]) ? [row, { t: row.t + 2 * period }] : row));
  }

  /** The row in force at `t`. */
  at(t) {
    return this.rows[Math.max(indexAt(this.rows, t), 0)] ?? {};
  }

  between(start, end) {
    return this.rows.slice(Math.max(indexAt(this.rows, start), 0), indexAt(this.rows, end) + 1);
  }
}

const bytes = Uint8Array.from(atob(byId("data").textContent), (letter) => letter.charCodeAt(0));
const drives = await new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
for (const [i, own] of drives.entries()) {
  for (const name of ["ticks", "diagram", "sets", "plans", "others"]) own[name] = new Series(own[name]);
  own.name = drives.length > 1 ? "AB"[i] : "";
  own.site = unpacked(own.site);
  own.ticks.rows.reduce((farthest, row) => (row.farthest = Math.max(farthest, row.s ?? 0)), 0);
}
let drive = drives[0]; // the one that is shown in full
let now = 0;

const isAlongRoute = () => byId("along")?.value === "s";

/** Where a row of ticks is on the charts' axis: at its time, or as far along the route as the car had got. */
const onAxis = (row) => (isAlongRoute() ? row.farthest : row.t);

/** The time at which a drive first got to a place on that axis, or else its end. */
function timeAt({ ticks: { rows }, end }, place) {
  return Math.min(isAlongRoute() ? (rows[d3.bisector(onAxis).left(rows, place)]?.t ?? end) : place, end);
}

/** The time in any drive that goes with the present one. */
const timeIn = (own) => (own === drive ? Math.min(now, own.end) : timeAt(own, onAxis(drive.ticks.at(now))));
const tickOf = (own) => own.ticks.at(timeIn(own));

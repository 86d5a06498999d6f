// Undoing, and joining the page's changes with those that were made to the file by hand.

const done = []; // steps, each with the values `before` and `after` it
const undone = [];

const isRecord = (value) => value?.constructor === Object;
const keysOf = (...records) => [...new Set(records.flatMap(Object.keys))];

function same(a, b) {
  if (!(a instanceof Object && b instanceof Object)) return a === b;
  return a.constructor === b.constructor && keysOf(a, b).every((key) => same(a[key], b[key]));
}

/** `theirs`, with the changes that led from `base` to `mine`. Throws if both have changed one value. */
function merged(base, mine, theirs, name = "") {
  if (same(mine, base) || same(mine, theirs)) return theirs;
  if (same(theirs, base)) return mine;
  if (name in KINDS && name !== "route") return mergedShapes(base ?? [], mine ?? [], theirs ?? [], name);
  const records = [base ?? {}, mine ?? {}, theirs ?? {}];
  if (!records.every(isRecord)) throw new Error(`${name} was changed both here and in the file`);
  const entries = keysOf(...records).map((key) => [key, merged(...records.map((record) => record[key]), name ? `${name}.${key}` : key)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** The same for a list of shapes, which are told by their content, since either side may have added or removed some. */
function mergedShapes(base, mine, theirs, name) {
  const notIn = (list) => (shape) => !list.some((other) => same(shape, other));
  const added = mine.filter(notIn(base));
  const result = [...theirs];
  for (const old of base.filter(notIn(mine))) {
    let index = theirs.findIndex((shape) => same(shape, old));
    if (index < 0 && theirs.length !== base.length) throw new Error(`${name} was changed both here and in the file`);
    if (index < 0) index = base.indexOf(old);
    if (!added.length && !same(theirs[index], old)) throw new Error(`${name}[${index}] was changed in the file`);
    result[index] = merged(old, added.shift(), theirs[index], `${name}[${index}]`);
  }
  const shapes = [...result.filter(Boolean), ...added.filter(notIn(theirs))];
  return shapes.length ? shapes : undefined;
}

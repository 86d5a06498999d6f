// What stands beside the map and over it: the findings, what limits the speed, and messages.

/** A line of a list. A click on it goes to its place, and selects the entry of the file that it names. */
function entry(colour, text, place) {
  const button = element("button", colour, text);
  const [, key, index] = text.match(/(\w+)\[(\d+)]/) ?? [];
  button.onclick = () => {
    if (place) Object.assign(camera, { x: place[0], y: place[1], scale: Math.max(camera.scale, 10) });
    if (key in KINDS && entryOf({ key, index }) && !hasMistake()) useTool("select", { key, index: +index });
    byId("map").scrollIntoView({ block: "nearest" });
    redraw();
  };
  return element("li", "", button);
}

function showResults() {
  const { findings, length, duration, route } = site.checked;
  const listed = findings.map(({ is_error, text, place }, i) => entry(is_error ? "alarm" : "fallback", place ? `${i + 1}. ${text}` : text, place));
  byId("findings").replaceChildren(...(listed.length ? listed : [route.length ? entry("free", "Nothing to mend.") : entry("idle", "There is no route yet.")]));
  byId("summary").textContent = route.length ? `${fixed(length, 0)} m, and ${fixed(duration, 0)} s if the road is empty` : "";
  byId("limits").replaceChildren(...slowStretches().map(({ from, to, slowest: { x, y, speed, limit, words, subject } }) =>
    entry(limit, `From ${fixed(from, 0)} to ${fixed(to, 0)} m, down to ${fixed(speed, 1)} m/s: ${subject || words}`, [x, y])));
  byId("top-speed").value = site.places.length ? `${fixed(topSpeed(), 1)} m/s` : "full speed";
}

let fading = 0;

/** A line over the map. An error, or work that can be cancelled, stays until the next click. */
function say(text, colour = "free", cancel = null) {
  clearTimeout(fading);
  Object.assign(byId("message"), { hidden: !text, className: colour }).firstElementChild.textContent = text;
  Object.assign(byId("cancel"), { hidden: !cancel, onclick: cancel });
  if (colour === "free") fading = setTimeout(() => (byId("message").hidden = true), 6000);
}

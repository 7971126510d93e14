// Lets the reader move a level and read its chance. It computes no chance: curves.py has worded each one.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("curves").textContent);
const DIGIT = 7; // Pixels.
const MARGIN = { left: 44, right: 22, top: 10, bottom: 26 }; // Pixels around the chart.
const MOST_DECADES = 7; // Of the chart, unless a threshold's chance is smaller.
let level = 0; // In the unit shown. A typed one may lie between the stops, or beyond them.

const quantity = () => data.quantities[byId("quantity").selectedIndex];
const place = () => quantity().places[byId("place").selectedIndex];
const curve = () => place().curves[byId("time").selectedIndex];

function chanceAt(stop) {
  const [words, height, side] = data.chances[curve().chances[stop]];
  return { words, height, side, isBound: side !== 0 };
}

function nearestStop(value) {
  const { levels } = curve();
  return levels.reduce((best, at, stop) => (Math.abs(at - value) < Math.abs(levels[best] - value) ? stop : best), 0);
}

function levelText(value) {
  const { levels, labels } = curve();
  const threshold = quantity().stated.find(([at]) => at === value);
  if (threshold) return threshold[1];
  const number = Math.abs(value) < 1e4 ? value : value.toLocaleString("en-US", { maximumFractionDigits: 10 });
  return labels ? labels[levels.indexOf(value)] : `${number} ${quantity().unit}`.trim();
}

// The chance can only fall as the level rises. Away from the stops, that is all that is known.
function chanceText() {
  const { levels } = curve();
  const above = levels.findIndex((at) => at >= level);
  const at = (stop) => `at ${levelText(levels[stop])} it is ${chanceAt(stop).words}`;
  if (levels[above] === level) return `is ${chanceAt(above).words}`;
  if (above < 0) return `lies beyond the stored curve. It is no greater than at its end: ${at(levels.length - 1)}`;
  if (above === 0) return `lies beyond the stored curve. It is no smaller than at its start: ${at(0)}`;
  return `lies between two stored chances: ${at(above - 1)}; ${at(above)}`;
}

function sentence() {
  const [first, second, third, last] = quantity().sentence;
  const where = place().name + ("time" in curve() ? `, ${data.before_time}${curve().time}` : "");
  return first + where + second + levelText(level) + third + chanceText() + last;
}

// The chart.

function add(tag, attributes, text = "") {
  const element = document.createElementNS(byId("curve").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  byId("curve").append(element);
}

function frame() {
  const { width, height } = byId("curve").getBoundingClientRect();
  const { levels, stated } = curve();
  const [low, high] = [levels[0], levels[levels.length - 1]];
  const depth = (stop) => Math.ceil(-Math.log10(chanceAt(stop).height || 1));
  const decades = Math.max(1, ...levels.map((_, stop) => Math.min(depth(stop), MOST_DECADES)), ...stated.map(depth));
  const left = MARGIN.left + DIGIT * Math.max(decades - 2, 0);
  const [right, top, bottom] = [width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  return {
    low, high, decades, left, right, top, bottom,
    x: (value) => left + ((right - left) * (value - low)) / (high - low || 1),
    y: (chance) => top + (bottom - top) * Math.min(-Math.log10(chance) / decades, 1),
    holds: (chance) => chance === 0 || chance >= 10 ** -decades,
    levelAt: (pixel) => low + ((high - low) * (pixel - left)) / (right - left),
  };
}

function drawAxes({ low, high, decades, left, right, top, bottom, x, y }) {
  for (let decade = 0; decade <= decades; decade += Math.ceil(decades / MOST_DECADES)) {
    const at = y(10 ** -decade);
    const label = `${(10 ** (2 - decade)).toFixed(Math.min(Math.max(decade - 2, 0), 100))}%`;
    add("line", { class: "rule", x1: left, x2: right, y1: at, y2: at });
    add("text", { x: left - 8, y: at + 4, "text-anchor": "end" }, label);
  }
  if (curve().labels) {
    add("text", { x: left, y: bottom + 18 }, levelText(low));
    add("text", { x: right, y: bottom + 18, "text-anchor": "end" }, levelText(high));
    return;
  }
  const roughStep = ((high - low) * 60) / (right - left);
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(roughStep))).find((s) => s >= roughStep);
  for (let tick = 0; step > 0 && tick < 20; tick++) {
    const value = (Math.ceil(low / step) + tick) * step;
    if (value > high) break;
    add("line", { class: "rule", x1: x(value), x2: x(value), y1: top, y2: bottom });
    add("text", { x: x(value), y: bottom + 18, "text-anchor": "middle" }, Number(value.toPrecision(12)));
  }
}

function draw() {
  const { levels, stated } = curve();
  const box = frame();
  const upright = (value, name) =>
    add("line", { class: name, x1: box.x(value), x2: box.x(value), y1: box.top, y2: box.bottom });
  const paths = { estimate: "", bound: "" };
  // A threshold may lie far beyond the stored levels, and nothing is known of the chances between. So it joins no line.
  let previous = null;
  levels.forEach((at, stop) => {
    const { height, side, isBound } = chanceAt(stop);
    if (stated.includes(stop) || !box.holds(height)) return;
    paths[isBound ? "bound" : "estimate"] += `${side === previous ? "L" : "M"}${box.x(at)},${box.y(height)}`;
    previous = side;
  });
  byId("curve").replaceChildren();
  drawAxes(box);
  for (const [kind, d] of Object.entries(paths)) add("path", { class: kind, d });
  for (const stop of stated) upright(levels[stop], "stated");
  if (box.low <= level && level <= box.high) upright(level, "cursor");
  if (levels.includes(level) && box.holds(chanceAt(levels.indexOf(level)).height)) {
    const { height, isBound } = chanceAt(levels.indexOf(level));
    add("circle", { class: isBound ? "cursor hollow" : "cursor", cx: box.x(level), cy: box.y(height), r: 5 });
  }
}

// The controls.

function show(value) {
  level = value;
  byId("level").max = curve().levels.length - 1;
  byId("level").value = nearestStop(value);
  byId("level").setAttribute("aria-valuetext", levelText(value));
  byId("reading").textContent = sentence();
  draw();
}

function moveTo(value) {
  byId("typed").value = curve().labels ? "" : levelText(value).split(" ")[0];
  show(value);
}

// The first stated threshold; or else the last level that has a chance of one in ten.
function usualLevel() {
  const { levels, stated } = curve();
  return levels[stated[0] ?? Math.max(levels.filter((_, stop) => chanceAt(stop).height >= 0.1).length - 1, 0)];
}

// What the reader has chosen stays as the other choices change. A level is kept by unit, and so serves both a depth
// and its peak. The browser's history holds it all, for a reader who leaves the page and comes back.
const chosen = history.state ?? { quantity: 0, place: null, t: null, levels: {} };
const levelKey = () => quantity().unit || quantity().name;

function offer(id, names, start) {
  const options = document.createDocumentFragment();
  for (const name of names) options.append(new Option(name));
  byId(id).replaceChildren(options);
  byId(id).selectedIndex = start;
  byId(id).parentElement.hidden = names.length < 2;
}

function nearestTime() {
  const apart = place().curves.map((own) => Math.abs(own.t - chosen.t));
  return chosen.t === null || !("t" in place().curves[0]) ? place().start : apart.indexOf(Math.min(...apart));
}

function showChoices() {
  offer("quantity", data.quantities.map((own) => own.name), chosen.quantity);
  const { places, start, unit, note } = quantity();
  const names = places.map((own) => own.name);
  offer("place", names, names.includes(chosen.place) ? names.indexOf(chosen.place) : start);
  offer("time", place().curves.map((own) => own.time), nearestTime());
  chosen.place ??= place().name;
  chosen.t ??= curve().t ?? null;
  byId("unit").textContent = unit && `(${unit})`;
  byId("thinned").textContent = note;
  byId("typed").parentElement.hidden = "labels" in curve();
  // A time of the peak has words only at its own curve's stops.
  const kept = chosen.levels[levelKey()];
  moveTo(kept === undefined ? usualLevel() : curve().labels ? curve().levels[nearestStop(kept)] : kept);
}

function choose(choice) {
  Object.assign(chosen, choice);
  showChoices();
}

function slideTo(stop) {
  moveTo((chosen.levels[levelKey()] = curve().levels[stop]));
}

// The numbers that a text may mean. A comma may mark thousands or decimals, so 1,200 is either of two.
function readings(text) {
  const { unit } = quantity();
  const number = (unit && text.endsWith(unit) ? text.slice(0, -unit.length) : text).trim();
  const grouped = /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(number) ? number.replaceAll(",", "") : "";
  return [grouped, number.replace(",", ".")].filter(Boolean).map(Number).filter(Number.isFinite);
}

function levelTyped() {
  const { levels } = curve();
  const offCurve = (value) => Math.abs(Math.log(Math.abs(value / levels[nearestStop(value)]) || 1));
  const isWithin = (value) => levels[0] <= value && value <= levels[levels.length - 1];
  const values = readings(byId("typed").value.trim());
  if (!values.length || (values.length > 1 && values.every(isWithin))) {
    const unit = quantity().unit && ` in ${quantity().unit}`;
    byId("reading").textContent = `Type the level as a plain number${unit}, such as 4.5 or 1200.`;
    return;
  }
  // Of two readings a thousand times apart, the one that lies by the curve is meant.
  const [value] = values.sort((one, other) => offCurve(one) - offCurve(other));
  // A threshold is printed with fewer digits than it has.
  chosen.levels[levelKey()] = quantity().stated.find(([, words]) => parseFloat(words) === value)?.[0] ?? value;
  show(chosen.levels[levelKey()]);
}

function drag(event) {
  const pixel = event.clientX - byId("curve").getBoundingClientRect().left;
  if (event.buttons) slideTo(nearestStop(frame().levelAt(pixel)));
}

byId("quantity").addEventListener("change", (event) => choose({ quantity: event.target.selectedIndex }));
byId("place").addEventListener("change", () => choose({ place: place().name }));
byId("time").addEventListener("change", () => choose({ t: curve().t }));
byId("level").addEventListener("input", (event) => slideTo(event.target.valueAsNumber));
byId("typed").addEventListener("input", levelTyped);
byId("curve").addEventListener("pointerdown", drag);
byId("curve").addEventListener("pointermove", drag);
for (const finished of ["change", "keyup", "pointerup"]) {
  byId("levels").addEventListener(finished, () => history.replaceState(chosen, ""));
}
window.addEventListener("resize", draw);

byId("levels").hidden = false;
showChoices();

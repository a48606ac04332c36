// Reads the controls, and fills the page. Names go in only as `textContent`, so they stay text.
"use strict";

const byId = (id) => document.getElementById(id);
const view = { closed: new Set() };
let cellsShown = new Map();
let cursor = null; // the cell that the keyboard is on

function element(tag, text, properties) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function fillOptions(id, titles) {
  byId(id).replaceChildren(...titles.map((title, value) => element("option", title, { value })));
}

function fillParagraphs(id, sentences) {
  byId(id).replaceChildren(...sentences.filter(Boolean).map((text) => element("p", text)));
}

function showIfAny(id, text) {
  Object.assign(byId(id), { textContent: text ?? "", hidden: !text });
}

function tableRow(cells, tag = "td", className = "") {
  const row = element("tr", "", { className });
  row.append(...cells.map((text, place) => element(tag, text, { className: place ? "number" : "" })));
  return row;
}

const titleOf = (fishery) => (fishery.label ? `${fishery.title}: ${fishery.label}` : fishery.title);
const cellCount = () => `${view.closed.size} ${view.closed.size === 1 ? "cell" : "cells"}`;

function span(first, last) {
  return first === last ? DATA.years[first] : `${DATA.years[first]} to ${DATA.years[last]}`;
}

function asInTheReport() {
  byId("fishery").value = 0;
  byId("first").value = DATA.years.length - DATA.currentYears;
  byId("last").value = DATA.years.length - 1;
  byId("phi").value = DATA.phi;
}

function readControls(changed) {
  if (+byId("first").value > +byId("last").value) {
    byId(changed === "first" ? "last" : "first").value = byId(changed).value;
  }
  view.species = DATA.species[byId("species").value];
  view.fishery = DATA.fisheries[byId("fishery").value];
  view.first = +byId("first").value;
  view.last = +byId("last").value;
  const phi = byId("phi").valueAsNumber;
  const isValid = phi > 0 && phi <= 1;
  if (isValid) view.phi = phi;
  showIfAny("bad-phi", isValid ? null : `phi must be above 0, and at most 1. The page still uses ${view.phi}.`);
}

function showResults() {
  const { species, fishery } = view;
  const shares = view.closed.size ? sharesClosed(view) : null;
  const pairs = [...new Set([fishery, ALL])].map((each) => ({
    title: each === ALL ? "All fisheries" : titleOf(each),
    before: outcome(view, each),
    after: shares && outcome(view, each, shares),
  }));
  const row = (title, result, className) => {
    const figures = [interval(result.deaths), number(result.mean), interval(result.risk)];
    return tableRow([title, ...figures, probability(result.pExceeds1, species.draws)], "td", className);
  };
  byId("results").tBodies[0].replaceChildren(
    ...pairs.flatMap(({ title, before, after }) => [
      row(title, before),
      ...(after ? [row(`with ${cellCount()} closed`, after, "closed")] : []),
    ]),
  );
  byId("results").caption.textContent =
    `${species.label}, ${span(view.first, view.last)}, phi ${view.phi}: median (95% credible interval). ` +
    "Risk is deaths ÷ the population sustainability threshold.";
  showIfAny("caution", species.caution);
  const whole = pairs.at(-1);
  fillParagraphs("notes", [
    shares && `The cells are closed to ${fishery === ALL ? "all fisheries" : fishery.title}, and the effort is removed, not displaced. ` +
      "Deaths that the map does not show stay in these figures, even where they are in a closed cell.",
    view.phi !== DATA.phi && `The report uses phi ${DATA.phi}. A higher phi lowers the risk only by accepting a smaller population.`,
    whole.before.hasThin &&
      "Some fisheries have too few events or vessels in these years for their expected deaths to be published. " +
        "The mean of their simulated deaths stands in, so those figures are approximate.",
    species.draws < species.allDraws &&
      `To keep this file small, intervals and probabilities come from ${species.draws} of the ${species.allDraws} draws.`,
  ]);
  drawCurves(byId("curve"), whole.before, whole.after);
  return pairs[0].before;
}

function showEverySpecies() {
  const [section, isClosed] = [byId("all-species"), view.closed.size > 0];
  const headings = ["Species", "Risk", "P(risk > 1)"];
  if (isClosed) headings.push("Risk with the closure", "P(risk > 1) with the closure");
  const rows = DATA.species.map((species) => {
    const its = { ...view, species };
    const results = [outcome(its, ALL), ...(isClosed ? [outcome(its, ALL, sharesClosed(its))] : [])];
    const figures = results.flatMap(({ risk, pExceeds1 }) => [interval(risk), probability(pExceeds1, species.draws)]);
    return tableRow([species.label + (species.caution ? " (few records)" : ""), ...figures]);
  });
  section.hidden = false;
  section.querySelector("caption").textContent =
    `The risk of expected deaths from all fisheries, ${span(view.first, view.last)}, phi ${view.phi}. ` +
    (DATA.species.some((species) => species.caution) ? 'With "few records", the observer records cannot rule out a risk above 1.' : "");
  section.querySelector("thead").replaceChildren(tableRow(headings, "th"));
  section.querySelector("tbody").replaceChildren(...rows);
}

function shareInWords(total) {
  const share = Math.min(sum([...cellsShown.values()]) / total.mean, 1);
  const sentences = [
    total.mean
      ? `The cells shown hold ${view.species.rounded ? "about " : ""}${(100 * share).toFixed(0)}% of the expected deaths of this fishery in these years.`
      : "This fishery has no expected deaths in these years.",
  ];
  const mapped = sum(periodsIn(view).map((period) => MAP.periods[period].length));
  if (mapped < view.last - view.first + 1) {
    const periods = MAP.periods.slice(MAP.firstPeriod);
    const named = periods.filter((years) => years.length > 1).map((years) => span(years[0], years.at(-1)));
    sentences.push(`The map covers ${span(periods[0][0], DATA.years.length - 1)}.`);
    if (named.length) sentences.push(`It cannot split ${named.join(", or ")}, so choose all of those years.`);
  } else if (total.mean && share < 0.995) {
    sentences.push("The rest are withheld to protect vessels, or have no position.");
  }
  if (view.species.rounded) sentences.push("Each part of a cell is rounded to two significant figures.");
  return sentences.join(" ");
}

function showMap() {
  const state = view.closed.has(cursor) ? ", closed" : "";
  byId("cursor").textContent = cursor === null ? "" : cellInWords(cursor, cellsShown.get(cursor)) + state;
  return drawMap(byId("map"), cellsShown, view.closed, cursor);
}

function showScenario() {
  const groups = view.fishery === ALL ? "" : `      fishery_groups: [${JSON.stringify(view.fishery.name)}]\n`;
  byId("scenario").textContent =
    `scenarios:\n  marked_cells:\n    close:\n      cells: {path: closure.geojson}\n${groups}      effort: removed`;
  for (const id of ["save", "open-all"]) byId(id).setAttribute("aria-disabled", !view.closed.size);
}

function show() {
  const total = showResults();
  fillParagraphs("answer", view.species.sentences);
  if (DATA.species.length > 1) showEverySpecies();
  if (!MAP) return;
  cellsShown = deathsByCell(view);
  byId("share").textContent = shareInWords(total);
  showScenario();
  showMap();
}

function onChoice(changed) {
  readControls(changed);
  show();
  drawYears(byId("annual"), view);
}

function toggle(cell) {
  if (!view.closed.delete(cell) && cellsShown.has(cell)) view.closed.add(cell);
  show();
}

function worstCell(isAllowed) {
  const allowed = [...cellsShown].filter(([cell]) => isAllowed(cell));
  return allowed.sort((one, other) => other[1] - one[1])[0]?.[0];
}

function isInView(cell) {
  const { xaxis, yaxis } = byId("map").layout;
  return centreOf(cell).every((value, axis) => {
    const [low, high] = [xaxis, yaxis][axis].range;
    return value >= low && value <= high;
  });
}

function centreOnCursor(scale) {
  const [centre, ranges] = [centreOf(cursor), {}];
  ["xaxis", "yaxis"].forEach((name, axis) => {
    const [low, high] = byId("map").layout[name].range;
    ranges[`${name}.range`] = [-1, 1].map((side) => centre[axis] + (side * scale * (high - low)) / 2);
  });
  Plotly.relayout(byId("map"), ranges);
}

function onMapKey(event) {
  const step = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] }[event.key];
  const scale = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
  const isToggle = event.key === "Enter" || event.key === " ";
  if (event.target !== byId("map") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (!(step || scale || isToggle)) return;
  event.preventDefault();
  cursor ??= worstCell(() => true) ?? 0;
  if (isToggle) return toggle(cursor);
  if (step) {
    const within = (place, count) => Math.min(Math.max(place, 0), count - 1);
    const row = within(Math.floor(cursor / MAP.columns) + step[0], MAP.rows);
    cursor = row * MAP.columns + within((cursor % MAP.columns) + step[1], MAP.columns);
  }
  showMap();
  if (scale || !isInView(cursor)) centreOnCursor(scale ?? 1);
}

function saveClosure() {
  if (!view.closed.size) return;
  const file = new Blob([JSON.stringify(closureAsGeoJson(view))], { type: "application/geo+json" });
  element("a", "", { href: URL.createObjectURL(file), download: "closure.geojson" }).click();
}

function listenToMap() {
  const map = byId("map");
  const onClick = (id, change) => byId(id).addEventListener("click", () => { change(); show(); });
  const close = (cell) => cell !== undefined && view.closed.add(cell);
  map.on("plotly_click", ({ points: [point] }) => toggle(cellAt(point.x, point.y)));
  map.addEventListener("keydown", onMapKey);
  map.addEventListener("focus", () => {
    if (!map.matches(":focus-visible")) return;
    cursor ??= worstCell(() => true) ?? 0;
    showMap();
  });
  onClick("close-worst", () => close(worstCell((cell) => !view.closed.has(cell))));
  onClick("close-view", () => [...cellsShown.keys()].filter(isInView).forEach(close));
  onClick("open-all", () => view.closed.clear());
  byId("whole-map").addEventListener("click", () => Plotly.relayout(map, structuredClone(WHOLE_MAP)));
  byId("save").addEventListener("click", saveClosure);
}

fillOptions("species", DATA.species.map((species) => species.label));
fillOptions("fishery", DATA.fisheries.map((fishery) => (fishery === ALL ? "All fisheries" : titleOf(fishery))));
fillOptions("first", DATA.years);
fillOptions("last", DATA.years);
asInTheReport();
onChoice();
byId("choices").addEventListener("input", (event) => onChoice(event.target.id));
byId("reset").addEventListener("click", () => { asInTheReport(); view.closed.clear(); onChoice(); });
if (MAP) listenToMap();

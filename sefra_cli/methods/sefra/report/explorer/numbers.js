// The sums behind the page. Nothing here draws, or reads a control.
// A view is { species, fishery, first, last, phi, closed }: years are places in DATA.years, and
// `closed` is a set of cells. A closure binds the view's fishery, and removes its effort.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const ALL = DATA.fisheries[0];
const POOLED = -1; // in place of a group: those of a cell that are not shown apart

const sum = (values) => values.reduce((total, value) => total + value, 0);
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, step) => first + step);

// This and VALUE_OF_CODE undo packing.py.
function unpack(text, ArrayType) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = letters.charCodeAt(place);
  return new ArrayType(bytes.buffer);
}

const VALUE_OF_CODE = new Float64Array(2 ** 16).map(
  (_, code) => code && Math.exp((code - DATA.codes.one) * DATA.codes.step),
);

const MAP = DATA.map;
if (MAP) for (const key of ["cell", "group", "period"]) MAP[key] = unpack(MAP[key], Int32Array);
for (const species of DATA.species) {
  species.patterns = unpack(species.patterns, Uint16Array);
  species.cells = MAP && unpack(species.cells, Uint16Array);
  species.thin = new Set(species.thin);
}

// A species has a series of draws for each group and year, and then one for each year's PST.
const seriesOf = (group, year) => group * DATA.years.length + year;
const pstSeriesOf = (year) => seriesOf(DATA.groups, year);

function patternOf(species, series) {
  const start = species.patternOf[series] * species.draws;
  return species.patterns.subarray(start, start + species.draws);
}

// The map's periods that lie wholly in the view's years.
function periodsIn(view) {
  if (!MAP) return [];
  return range(MAP.firstPeriod, MAP.periods.length - 1).filter(
    (period) => MAP.periods[period][0] >= view.first && MAP.periods[period].at(-1) <= view.last,
  );
}

// Calls `visit(cell, group, period, deaths a year in that period)` for each entry of the view.
function eachEntry(view, visit) {
  const periods = new Set(periodsIn(view));
  const groups = new Set(view.fishery === ALL ? [POOLED, ...ALL.groups] : view.fishery.groups);
  if (!periods.size) return;
  view.species.cells.forEach((code, entry) => {
    if (periods.has(MAP.period[entry]) && groups.has(MAP.group[entry])) {
      visit(MAP.cell[entry], MAP.group[entry], MAP.period[entry], VALUE_OF_CODE[code]);
    }
  });
}

// The mean expected deaths a year in each cell that is shown.
function deathsByCell(view) {
  const cells = new Map();
  const years = view.last - view.first + 1;
  eachEntry(view, (cell, _, period, deaths) => {
    cells.set(cell, (cells.get(cell) ?? 0) + (deaths * MAP.periods[period].length) / years);
  });
  return cells;
}

// The share of each series' deaths that the closure removes.
function sharesClosed(view) {
  const shares = new Float64Array(pstSeriesOf(0));
  if (!view.closed.size) return shares;
  const byGroup = () => MAP.periods.map(() => new Float64Array(DATA.groups));
  const [shown, closed, closedInPool] = [byGroup(), byGroup(), MAP.periods.map(() => 0)];
  eachEntry(view, (cell, group, period, deaths) => {
    const removed = view.closed.has(cell) ? deaths : 0;
    if (group === POOLED) {
      closedInPool[period] += removed;
    } else {
      shown[period][group] += deaths;
      closed[period][group] += removed;
    }
  });
  for (const period of periodsIn(view)) {
    const years = MAP.periods[period];
    const totals = range(0, DATA.groups - 1).map(
      (group) => sum(years.map((year) => view.species.means[seriesOf(group, year)])) / years.length,
    );
    // Pooled deaths are taken from each group in proportion to those that it does not show.
    const unshown = totals.map((total, group) => Math.max(total - shown[period][group], 0));
    const weights = sum(unshown) > closedInPool[period] ? unshown : totals;
    totals.forEach((total, group) => {
      if (!total) return;
      const removed = closed[period][group] + (closedInPool[period] * weights[group]) / sum(weights);
      for (const year of years) shares[seriesOf(group, year)] = Math.min(removed / total, 1);
    });
  }
  return shares;
}

function quantile(sorted, probability) {
  const position = probability * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
  return below + (above - below) * (position % 1);
}

const summaryOf = (sorted) => ({
  median: quantile(sorted, 0.5),
  lower: quantile(sorted, 0.025),
  upper: quantile(sorted, 0.975),
});

function shareAbove(sorted, limit) {
  let below = 0;
  while (below < sorted.length && sorted[below] <= limit) below++;
  return (sorted.length - below) / sorted.length;
}

// Deaths and risk from one fishery, as means over the view's years, less any `shares` closed.
// As in equations.py, risk is deaths ÷ PST, and the PST is in proportion to phi.
function outcome(view, fishery, shares) {
  const { species } = view;
  const years = range(view.first, view.last);
  const [deaths, risk] = [new Float64Array(species.draws), new Float64Array(species.draws)];
  let mean = 0;
  let hasThin = false;
  for (const year of years) {
    const pst = (species.means[pstSeriesOf(year)] * view.phi) / DATA.phi;
    const pstPattern = patternOf(species, pstSeriesOf(year));
    for (const group of fishery.groups) {
      const series = seriesOf(group, year);
      const left = (species.means[series] * (1 - (shares?.[series] ?? 0))) / years.length;
      hasThin ||= species.thin.has(series);
      if (!left) continue;
      mean += left;
      const pattern = patternOf(species, series);
      for (let draw = 0; draw < species.draws; draw++) {
        const inDraw = left * VALUE_OF_CODE[pattern[draw]];
        deaths[draw] += inDraw;
        risk[draw] += inDraw / (pst * VALUE_OF_CODE[pstPattern[draw]]);
      }
    }
  }
  return {
    mean,
    hasThin,
    deaths: summaryOf(deaths.sort()),
    risk: summaryOf(risk.sort()),
    riskDraws: risk,
    pExceeds1: shareAbove(risk, 1),
  };
}

// Longitudes run on past 180°, so that a map across that line is in one piece.
function centreOf(cell) {
  const [row, column] = [Math.floor(cell / MAP.columns), cell % MAP.columns];
  return [MAP.west + (column + 0.5) * MAP.size, MAP.north - (row + 0.5) * MAP.size];
}

function cellAt(longitude, latitude) {
  const row = Math.floor((MAP.north - latitude) / MAP.size);
  return row * MAP.columns + Math.floor((longitude - MAP.west) / MAP.size);
}

const within180 = (longitude) => longitude - 360 * Math.floor((longitude + 180) / 360);

function ringRound(longitude, latitude) {
  const tidy = (degrees) => +degrees.toFixed(9);
  const half = MAP.size / 2;
  const corners = [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]];
  return corners.map(([east, north]) => [longitude + east * half, latitude + north * half].map(tidy));
}

// In the form that decisions/cell_files.py reads. With no months, a cell is closed all year.
function closureAsGeoJson(view) {
  const labels = {
    ...(DATA.simulated && { data: "simulated" }),
    ...(DATA.verdict === "fail" && { verdict: "failed its checks" }),
  };
  const features = [...view.closed].sort((one, other) => one - other).map((cell) => {
    const [longitude, latitude] = centreOf(cell);
    const ring = ringRound(within180(longitude), latitude);
    return {
      type: "Feature",
      properties: { months: null, ...labels },
      geometry: { type: "Polygon", coordinates: [ring] },
    };
  });
  return { type: "FeatureCollection", features };
}

// These write numbers as core/phrases.py does.
function number(value) {
  if (value === 0) return "0";
  if (value < 1e-4 || value >= 1e9) return value.toExponential(1);
  const decimals = Math.max(0, 1 - Math.floor(Math.log10(+value.toPrecision(2))));
  return decimals ? value.toFixed(decimals) : value.toFixed(0).replace(/\B(?=(\d{3})+$)/g, ",");
}

const interval = ({ median, lower, upper }) => `${number(median)} (${number(lower)}–${number(upper)})`;

// Few draws cannot show that a probability is very small.
function probability(share, draws) {
  const least = draws < 1000 ? 0.01 : 0.001;
  if (share < least) return `<${100 * least}%`;
  if (share > 1 - least) return `>${100 - 100 * least}%`;
  return `${(100 * share).toFixed(draws < 1000 || (share >= 0.1 && share <= 0.9) ? 0 : 1)}%`;
}

// The map and the charts. Plotly reads tags in text, so no name from the data is ever given to it.
"use strict";

const [INK, BLUE, ORANGE] = ["#1c2430", "#0072b2", "#d55e00"];
// The buttons are listed, because some of Plotly's own would send the chart to a web site.
const MAP_OPTIONS = {
  responsive: true,
  displaylogo: false,
  displayModeBar: true,
  showTips: false,
  doubleClick: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d"]],
};
const CHART_OPTIONS = { responsive: true, displayModeBar: false, showTips: false };
const WHOLE_MAP = MAP && {
  "xaxis.range": [MAP.bounds[0], MAP.bounds[2]],
  "yaxis.range": [MAP.bounds[1], MAP.bounds[3]],
};

// The stamp is inside each chart, so that a picture of the chart has it too.
function layoutWith(settings) {
  const stamp = [DATA.verdict === "fail" && "FAILED its checks", DATA.simulated && "Simulated data"];
  const corner = { xref: "paper", yref: "paper", x: 0, y: 1, xanchor: "left", yanchor: "bottom" };
  const text = stamp.filter(Boolean).join(". ");
  return {
    font: { family: "system-ui, sans-serif", color: INK },
    margin: { l: 55, r: 10, t: 30, b: 45 },
    showlegend: false,
    annotations: text ? [{ ...corner, text, showarrow: false, font: { color: "#b23c00" } }] : [],
    ...settings,
  };
}

function degrees(value, sides) {
  return `${+Math.abs(value).toFixed(5)}°${value < 0 ? sides[1] : sides[0]}`;
}

function cellInWords(cell, deaths) {
  const [longitude, latitude] = centreOf(cell);
  const place = `${degrees(latitude, "NS")}, ${degrees(within180(longitude), "EW")}`;
  if (deaths === undefined) return `${place}: no fishing, or withheld`;
  return `${place}: ${number(deaths)} deaths a year`;
}

function outlines(rings, style) {
  const along = (axis) => rings.flatMap((ring) => [...ring[axis], null]);
  return { type: "scatter", mode: "lines", x: along(0), y: along(1), hoverinfo: "skip", ...style };
}

function squares(cells, style) {
  const rings = cells.map((cell) => ringRound(...centreOf(cell)));
  return outlines(rings.map((ring) => [0, 1].map((axis) => ring.map((point) => point[axis]))), style);
}

function drawMap(element, cells, closed, cursor) {
  const grid = (valueOf) =>
    range(0, MAP.rows - 1).map((row) =>
      range(row * MAP.columns, (row + 1) * MAP.columns - 1).map((cell) =>
        cells.has(cell) ? valueOf(cell, cells.get(cell)) : null,
      ),
    );
  const top = [...cells.values()].reduce((most, deaths) => Math.max(most, deaths), 0) || 1;
  const ticks = [0, 0.08, 0.28, 0.7].map((share) => +(share * top).toPrecision(1));
  const isNarrow = element.clientWidth < 430; // then the key goes under the map
  const heat = {
    type: "heatmap",
    // These are the edges of the cells, so that a map of one row or column has the right size.
    x: range(0, MAP.columns).map((column) => MAP.west + column * MAP.size),
    y: range(0, MAP.rows).map((row) => MAP.north - row * MAP.size),
    z: grid((_, deaths) => Math.sqrt(deaths)),
    text: grid(cellInWords),
    hoverinfo: "text",
    hoverongaps: false,
    colorscale: "Viridis",
    zmin: 0,
    zmax: Math.sqrt(top),
    showscale: cells.size > 0,
    colorbar: {
      title: { text: "Mean expected deaths a year", side: isNarrow ? "bottom" : "right" },
      ...(isNarrow && { orientation: "h", yref: "container", y: 0, yanchor: "bottom" }),
      thickness: 12,
      len: 0.9,
      tickvals: ticks.map(Math.sqrt),
      ticktext: ticks.map(String),
    },
  };
  const traces = [
    heat,
    outlines(MAP.land, { fill: "toself", fillcolor: "#d9d6ce", line: { color: "#55606e", width: 0.6 } }),
    squares([...closed], { fill: "toself", fillcolor: "rgba(255,255,255,0.55)", line: { color: ORANGE, width: 2 } }),
    squares(cursor === null ? [] : [cursor], { line: { color: "#e0007a", width: 4 } }),
  ];
  const axis = (name, text) => ({
    title: { text },
    range: [...(element.layout?.[name].range ?? WHOLE_MAP[`${name}.range`])],
    constrain: "domain",
    zeroline: false,
    showline: true,
    mirror: true,
  });
  const layout = layoutWith({
    margin: isNarrow ? { l: 62, r: 5, t: 30, b: 115 } : { l: 70, r: 90, t: 30, b: 45 },
    dragmode: element.layout?.dragmode ?? "zoom",
    xaxis: axis("xaxis", "Degrees east"),
    yaxis: { ...axis("yaxis", "Degrees north"), scaleanchor: "x", scaleratio: MAP.aspect },
  });
  return Plotly.react(element, traces, layout, MAP_OPTIONS);
}

function lineAtOne(axis) {
  const other = axis === "x" ? "y" : "x";
  const ends = { [`${axis}0`]: 1, [`${axis}1`]: 1, [`${other}0`]: 0, [`${other}1`]: 1 };
  return { type: "line", [`${other}ref`]: "paper", ...ends, line: { color: INK, width: 1, dash: "dash" } };
}

function drawCurves(element, before, after) {
  const highest = Math.max(1.1, 1.2 * before.risk.upper);
  const risks = range(0, 150).map((step) => (highest * step) / 150);
  const curve = (result, name, line) => ({
    type: "scatter",
    mode: "lines",
    name,
    line,
    x: risks,
    y: risks.map((risk) => shareAbove(result.riskDraws, risk)),
    hovertemplate: "P(risk above %{x:.2f}) = %{y:.0%}",
  });
  const traces = [curve(before, "As fished", { color: BLUE })];
  if (after) traces.push(curve(after, "With the closure", { color: ORANGE, dash: "dot" }));
  const layout = layoutWith({
    showlegend: Boolean(after),
    legend: { x: 1, xanchor: "right", y: 1 },
    xaxis: { title: { text: "Risk from all fisheries" }, fixedrange: true },
    yaxis: { title: { text: "Probability of a higher risk" }, tickformat: ".0%", range: [0, 1.02], automargin: true, fixedrange: true },
    shapes: [lineAtOne("x")],
  });
  return Plotly.react(element, traces, layout, CHART_OPTIONS);
}

function drawYears(element, view) {
  const years = range(0, DATA.years.length - 1);
  const risks = years.map((year) => outcome({ ...view, first: year, last: year }, view.fishery).risk);
  const trace = {
    type: "scatter",
    mode: "markers",
    x: DATA.years,
    y: risks.map((risk) => risk.median),
    text: risks.map(interval),
    hoverinfo: "x+text",
    marker: { color: BLUE },
    error_y: {
      array: risks.map((risk) => risk.upper - risk.median),
      arrayminus: risks.map((risk) => risk.median - risk.lower),
      width: 0,
      color: BLUE,
    },
  };
  const chosen = { type: "rect", x0: view.first - 0.5, x1: view.last + 0.5, yref: "paper", y0: 0, y1: 1 };
  const layout = layoutWith({
    xaxis: { type: "category", automargin: true, fixedrange: true },
    yaxis: { title: { text: "Risk as fished (95% interval)" }, rangemode: "tozero", fixedrange: true },
    shapes: [{ ...chosen, fillcolor: "#e3eef6", line: { width: 0 }, layer: "below" }, lineAtOne("y")],
  });
  return Plotly.react(element, [trace], layout, CHART_OPTIONS);
}

// The day-ahead report's two charts with controls. Names in their data are already plotly labels,
// but for those of a <select>, which are set as text.
"use strict";

const MOST_LABELLED = 150;
const MOST_WITH_FIGURES = 40;
const MOST_CALLED_OUT = 5;
const AT_LIMIT = 99.95;
const LINES = [
  { name: "Under 50%", color: "#aab3bd", width: 1.2 },
  { name: "50 to 80%", color: "#566270", width: 2.2 },
  { name: "80 to 100%", color: "#e69f00", width: 3.6 },
  { name: "At its rating", color: "#b33f00", width: 5.5 },
  { name: "No rating", color: "#aab3bd", width: 1.2, dash: "dot" },
  { name: "DC link", color: "#009e73", width: 2.2, dash: "dashdot", shape: "spline" },
  { name: "Out of service", color: "#1c2530", width: 1.2, dash: "dash" },
];
const [UNRATED, LINK, OPEN] = [4, 5, 6];

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function menu(names) {
  return make("select", {}, ...names.map((name) => make("option", {}, name)));
}

function addControls(chart, redraw, ...children) {
  chart.before(make("div", { className: "controls", oninput: redraw }, ...children));
}

drawers.choice = (chart, { traces, layout, data }) => {
  const choice = menu(data.names);
  const draw = () => {
    const chosen = traces.map((trace, i) => ({ ...trace, y: data.y[choice.selectedIndex][i] }));
    return plot(chart, chosen, structuredClone(layout));
  };
  addControls(chart, draw, make("label", {}, `${data.noun} `, choice));
  return draw();
};

drawers.network = (chart, { data }) => {
  const slider = make("input", { type: "range", max: data.periods.length - 1, ariaLabel: "Period" });
  slider.value = data.first;
  const time = make("output", {});
  const measure = menu(data.measures.map(({ name }) => name));
  const draw = () => {
    const t = slider.valueAsNumber;
    time.value = slider.ariaValueText = `Period from ${data.periods[t]}`;
    const traces = [...branchTraces(data, t), ...busTraces(data, t, measure.selectedIndex)];
    return plot(chart, traces, {
      xaxis: { visible: false, range: padded(data.buses.x) },
      yaxis: { visible: false, range: padded(data.buses.y), scaleanchor: "x" },
      margin: { l: 0, r: 110, t: 30, b: 0 },
      annotations: callOuts(data, t),
      hovermode: "closest",
      showlegend: true,
      uirevision: "keep the zoom",
    });
  };
  const colouring = data.measures.length ? [make("label", {}, "Colour buses by ", measure)] : [];
  addControls(chart, draw, time, slider, ...colouring);
  return draw();
};

function extent(values) {
  const known = values.filter((value) => value !== null);
  return [Math.min(...known), Math.max(...known)];
}

function padded(values) {
  const [low, high] = extent(values);
  const margin = Math.max(0.5, 0.04 * (high - low));
  return [low - margin, high + margin];
}

function styleOf(branches, t, k) {
  if (branches.flow[t][k] === null) return OPEN;
  if (k >= branches.firstLink) return LINK;
  const loading = branches.loading[t][k];
  if (!branches.isRated[k] && !loading) return UNRATED;
  return [50, 80, AT_LIMIT].filter((step) => loading >= step).length;
}

function branchTraces({ buses, branches }, t) {
  const isLarge = buses.names.length > MOST_LABELLED;
  const lines = LINES.map(({ name, ...line }) => ({
    name, mode: "lines", hoverinfo: "skip", x: [], y: [],
    line: { ...line, width: line.width * (isLarge ? 0.6 : 1) },
  }));
  const marker = { symbol: "triangle-up", angle: [], color: [], size: [], opacity: 1, line: { width: 0 } };
  const arrows = {
    x: branches.x, y: branches.y, marker,
    mode: "markers", hovertext: [], hoverinfo: "text", showlegend: false,
  };
  branches.names.forEach((name, k) => {
    const [style, flow, loading] = [styleOf(branches, t, k), branches.flow[t][k], branches.loading[t][k]];
    const ends = [branches.from[k], branches.to[k]];
    const [a, b] = flow < 0 ? ends.reverse() : ends;
    lines[style].x.push(buses.x[a], branches.x[k], buses.x[b], null);
    lines[style].y.push(buses.y[a], branches.y[k], buses.y[b], null);
    const isFull = style < UNRATED && loading >= 80;
    marker.angle.push((180 / Math.PI) * Math.atan2(buses.x[b] - buses.x[a], buses.y[b] - buses.y[a]));
    marker.color.push(LINES[style].color);
    marker.size.push(!flow || (isLarge && !isFull) ? 1 : (isLarge ? 3 : 7) + 1.8 * LINES[style].width);
    const state = style === OPEN ? "out of service" : `${Math.abs(flow)} MW`;
    const share = style < UNRATED ? `, ${loading}% of its rating` : "";
    arrows.hovertext.push(`<b>${name}</b><br>${buses.names[a]} → ${buses.names[b]}<br>${state}${share}`);
  });
  return [...lines.filter(({ x }) => x.length), arrows];
}

function callOuts({ buses, branches }, t) {
  const loading = branches.loading[t];
  const full = [...loading.keys()].filter((k) => loading[k] >= 80);
  full.sort((a, b) => loading[b] - loading[a]);
  return full.slice(0, MOST_CALLED_OUT).map((k) => {
    const [x, y] = [branches.x[k], branches.y[k]];
    const [dx, dy] = roomiestWay(buses, x, y);
    return {
      x, y, ax: 38 * dx, ay: -24 * dy, text: `${branches.names[k]}: ${loading[k].toFixed(0)}%`,
      arrowhead: 0, arrowwidth: 1, arrowcolor: "#8f2f00",
      font: { size: 11, color: "#8f2f00" }, bgcolor: "rgba(255, 255, 255, 0.85)",
    };
  });
}

// Of eight directions from a point, the one that leads farthest from any bus.
function roomiestWay(buses, x, y) {
  const ways = [...Array(8).keys()].map((i) => [Math.sin((i * Math.PI) / 4), Math.cos((i * Math.PI) / 4)]);
  const room = ways.map(([dx, dy]) =>
    Math.min(...buses.x.map((bx, i) => Math.hypot(x + 0.4 * dx - bx, y + 0.3 * dy - buses.y[i]))),
  );
  return ways[room.indexOf(Math.max(...room))];
}

// Prices that are nearly equal must look it, so the colours never span less than a tenth of them.
function colourRange({ range, values }, t) {
  if (range) return range;
  const [low, high] = extent(values[t]);
  const [middle, half] = [(low + high) / 2, Math.max((high - low) / 2, Math.abs(high) / 20, 0.5)];
  return [middle - half, middle + half];
}

function busTraces({ buses, measures }, t, chosen) {
  const count = buses.names.length;
  const size = count <= MOST_WITH_FIGURES ? 17 : count <= MOST_LABELLED ? 11 : 5;
  const measure = measures[chosen];
  const figure = ({ values, digits }, i) => values[t][i]?.toFixed(digits) ?? "–";
  const marker = {
    size, color: COLOURS.grey, line: { color: COLOURS.ink, width: count <= MOST_LABELLED ? 1 : 0.3 },
    symbol: buses.output[t].map((mw) => (mw === null ? "circle" : "square")),
  };
  if (measure) {
    [marker.cmin, marker.cmax] = colourRange(measure, t);
    marker.color = measure.values[t];
    marker.colorscale = measure.colours;
    const title = { text: `${measure.name}<br>(${measure.unit})` };
    marker.colorbar = { title, thickness: 12, len: 260, lenmode: "pixels", outlinewidth: 0 };
  }
  const caption = (name, i) =>
    measure && count <= MOST_WITH_FIGURES ? `<b>${name}</b><br>${figure(measure, i)}` : name;
  const describe = (name, i) =>
    [
      `<b>Bus ${name}</b>`,
      ...measures.map((each) => `${each.name}: ${figure(each, i)} ${each.unit}`),
      `Load: ${buses.load[t][i]} MW`,
      ...(buses.output[t][i] === null ? [] : [`Net output: ${buses.output[t][i]} MW`]),
      ...(i in buses.shed[t] ? [`<b>Unserved: ${buses.shed[t][i]} MW</b>`] : []),
    ].join("<br>");
  const shed = Object.keys(buses.shed[t]);
  const rings = {
    name: "Load unserved", mode: "markers", hoverinfo: "skip",
    x: shed.map((i) => buses.x[i]), y: shed.map((i) => buses.y[i]),
    marker: { symbol: "circle-open", size: size + 14, color: "#d55e00", line: { width: 3 } },
  };
  const points = {
    x: buses.x, y: buses.y, marker, showlegend: false,
    mode: count <= MOST_LABELLED ? "markers+text" : "markers",
    text: buses.names.map(caption), textposition: buses.sides,
    textfont: { size: count <= MOST_WITH_FIGURES ? 11 : 9, shadow: "auto" },
    hovertext: buses.names.map(describe), hoverinfo: "text",
  };
  return shed.length ? [rings, points] : [points];
}

// Draws each figure from the JSON beside it. A page's own script may add to `drawers`.
"use strict";

const AXIS = {
  automargin: true,
  gridcolor: "#edf0f3",
  linecolor: COLOURS.pale,
  zerolinecolor: COLOURS.grey,
  title: { standoff: 8 },
};
const TEMPLATE = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: COLOURS.ink },
    colorway: COLOURS.series,
    margin: { l: 70, r: 20, t: 12, b: 44 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]],
};

function plot(element, traces, layout) {
  return Plotly.react(element, traces, { template: TEMPLATE, ...layout }, CONFIG);
}

const drawers = { plain: (element, figure) => plot(element, figure.traces, figure.layout) };

addEventListener("DOMContentLoaded", async () => {
  for (const element of document.querySelectorAll(".chart")) {
    // One at a time, so that the verdict can be read while the rest is drawn.
    await new Promise((resume) => setTimeout(resume));
    const figure = JSON.parse(element.parentNode.querySelector("script").textContent);
    try {
      await drawers[figure.drawer](element, figure);
    } catch (error) {
      console.error(error);
      element.textContent = `This chart could not be drawn: ${error}`;
    }
  }
  document.body.dataset.drawn = "true";
});

// The browser lays a page out for paper only after this event, too late for plotly to follow.
const PAPER_WIDTH = 900; // With the zoom of page.css, this fills A4.
function setWidths(width) {
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    Plotly.relayout(chart, { width, height: chart.clientHeight, autosize: !width });
  }
}
addEventListener("beforeprint", () => setWidths(PAPER_WIDTH));
addEventListener("afterprint", () => setWidths(null));

"use strict";

const COLOURS = ["#1f5fa8", "#d95f02", "#1b8a5a", "#8e44ad", "#b8860b", "#c2185b", "#00838f", "#5b6675"];
const MARGIN = { l: 64, r: 28, t: 10, b: 44 };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

// Plotly reads tags in its labels, and users' text must stay text.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function axis(label, logarithmic = false) {
  return {
    title: { text: plain(label), standoff: 8 }, type: logarithmic ? "log" : "linear", exponentformat: "power",
    gridcolor: "rgba(27,36,48,.09)", linecolor: "#9aa4b1", showline: true, zeroline: false, ticks: "outside",
    ticklen: 3, tickcolor: "#9aa4b1", automargin: true, minexponent: 5,
  };
}

function baseLayout(xaxis, yaxis, legend) {
  return {
    xaxis, yaxis, margin: { ...MARGIN }, showlegend: legend, hovermode: "closest",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "#1b2430" },
    legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" },
  };
}

// An array that several plots use has its bytes only in the first.
const arrays = new Map();

function decode({ name, base64 }) {
  if (!arrays.has(name)) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
    arrays.set(name, new (name.startsWith("f8") ? Float64Array : Float32Array)(bytes.buffer));
  }
  return arrays.get(name);
}

function readFigure(script) {
  const spec = JSON.parse(script.textContent);
  const series = spec.series.map((each) => ({ ...each, x: decode(each.x), y: decode(each.y), band: each.band.map(decode) }));
  return { ...spec, series, element: script.previousElementSibling };
}

function traces(series, index, timeline) {
  const colour = COLOURS[index % COLOURS.length];
  const x = timeline ? series.x.map((time) => timeline.position(time)) : series.x;
  const shared = { type: "scatter", x, name: plain(series.name), legendgroup: String(index) };
  const band = series.band.map((y, upper) => ({
    ...shared, y, mode: "lines", line: { width: 0 }, fill: upper ? "tonexty" : "none", fillcolor: `${colour}30`,
    showlegend: false, hoverinfo: "skip",
  }));
  const curve = {
    ...shared, y: series.y, mode: series.style === "points" || x.length === 1 ? "markers" : "lines",
    line: { color: colour, width: 1.5, dash: series.style === "dashed" ? "5px,4px" : "solid" },
    marker: { color: colour, size: x.length > 200 ? 3.5 : 7 },
    customdata: series.x, hovertemplate: timeline ? "%{y:.5~g} at %{customdata:,.2f} s" : "%{y:.5~g} at %{x:.5~g}",
  };
  return [...band, curve];
}

function draw(figure, timeline = null, range = [0, 1]) {
  const layout = baseLayout(axis(figure.x_label, figure.log_x), axis(figure.y_label, figure.log_y), figure.series.length > 1);
  if (figure.equal_axes) layout.yaxis.scaleanchor = "x";
  if (timeline) {
    const pixels = figure.element.clientWidth - MARGIN.l - MARGIN.r;
    layout.xaxis = { ...axis("Test time / h:min:s"), ...timeline.ticks(range, pixels), range: [...range], tickangle: 0 };
    layout.yaxis.automargin = false;
    layout.shapes = timeline.shading(range, pixels);
    layout.annotations = timeline.labels(range, pixels);
    layout.margin.t += (layout.annotations.length ? 20 : 0) + (layout.showlegend ? 22 : 0);
  }
  return Plotly.react(figure.element, figure.traces, layout, CONFIG);
}

// The plots against test time share one axis, and zoom together.
class LinkedFigures {
  constructor(figures, steps) {
    this.figures = figures;
    this.steps = steps;
  }

  async start() {
    await this.setAxis(true);
    for (const figure of this.figures) figure.element.on("plotly_relayout", () => this.follow(figure));
    for (const choice of document.querySelectorAll("input[name=axis]")) {
      choice.addEventListener("change", () => this.setAxis(choice.value === "steps"));
    }
  }

  setAxis(byStep) {
    this.timeline = new Timeline(this.steps, byStep);
    document.getElementById("stretched")?.toggleAttribute("hidden", !byStep);
    for (const figure of this.figures) {
      figure.traces = figure.series.flatMap((series, index) => traces(series, index, this.timeline));
    }
    return this.show([0, 1]);
  }

  follow(figure) {
    const { range, autorange } = figure.element.layout.xaxis;
    const wanted = autorange ? [0, 1] : [...range];
    if (wanted.some((end, index) => end !== this.range[index])) this.show(wanted);
  }

  show(range) {
    this.range = range;
    return Promise.all(this.figures.map((figure) => draw(figure, this.timeline, range)));
  }
}

async function drawPage() {
  const figures = [...document.querySelectorAll("script.plot-data")].map(readFigure);
  const linked = figures.filter((figure) => figure.on_timeline);
  if (linked.length) await new LinkedFigures(linked, JSON.parse(document.getElementById("timeline").textContent)).start();
  for (const figure of figures.filter((each) => !each.on_timeline)) {
    figure.traces = figure.series.flatMap((series, index) => traces(series, index, null));
    await draw(figure);
  }
}

const pageDrawn = drawPage();

"use strict";

const COLOURS = ["#1f5fa8", "#d95f02", "#1b8a5a", "#8e44ad", "#b8860b", "#c2185b", "#00838f", "#5b6675"];
const MARGIN = { l: 64, r: 28, t: 10, b: 44 };
const RESIZE_PAUSE_MS = 150;
const CONFIG = {
  displaylogo: false,
  showTips: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
};

function axis(label, logarithmic = false) {
  return {
    title: { text: plain(label), standoff: 8 }, type: logarithmic ? "log" : "linear", exponentformat: "power",
    gridcolor: "rgba(27,36,48,.09)", linecolor: "#9aa4b1", showline: true, zeroline: false, ticks: "outside",
    ticklen: 3, tickcolor: "#9aa4b1", automargin: true, minexponent: 5,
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

function readFigure(spec, element) {
  const read = (series) => ({ ...series, x: decode(series.x), y: decode(series.y), band: series.band.map(decode) });
  const { timeline } = spec;
  const steps = timeline && { ...timeline, times: decode(timeline.times), positions: decode(timeline.positions) };
  return { ...spec, steps, series: spec.series.map(read), element };
}

function traces(figure, timeline = null) {
  return figure.series.flatMap((series, index) => {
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
      marker: { color: colour, size: x.length > 60 ? 3.5 : 7 },
      customdata: series.x, hovertemplate: timeline ? "%{y:.5~g} at %{customdata:,.2f} s" : "%{y:.5~g} at %{x:.5~g}",
    };
    return [...band, curve];
  });
}

function layoutOf(figure) {
  return {
    xaxis: axis(figure.x_label, figure.log_x), yaxis: axis(figure.y_label, figure.log_y),
    width: figure.element.clientWidth, height: figure.element.clientHeight,
    margin: { ...MARGIN }, showlegend: figure.series.length > 1, hovermode: "closest",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "#1b2430" },
    legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" },
  };
}

function drawAlone(figure) {
  const layout = layoutOf(figure);
  if (figure.equal_axes) layout.yaxis.scaleanchor = "x";
  const counts = figure.series.every(({ x }) => x.every((value) => Number.isInteger(value) && Math.abs(value) < 13));
  if (counts && !figure.log_x) layout.xaxis.dtick = 1;
  return Plotly.react(figure.element, traces(figure), layout, CONFIG);
}

// Room for every line that reaches into `range`, so that zooming in on time also magnifies the values.
function visibleValues(lines, [left, right]) {
  let low = Infinity;
  let high = -Infinity;
  for (const { x, y } of lines.filter((line) => line.visible !== "legendonly")) {
    y.forEach((value, row) => {
      if (Number.isNaN(value) || (x[row + 1] ?? x[row]) < left || (x[row - 1] ?? x[row]) > right) return;
      low = Math.min(low, value);
      high = Math.max(high, value);
    });
  }
  const pad = 0.06 * (high - low || Math.abs(high) || 1);
  return high >= low ? { range: [low - pad, high + pad] } : { autorange: true };
}

function drawOnTimeline(figure, timeline, range) {
  const layout = layoutOf(figure);
  const pixels = layout.width - MARGIN.l - MARGIN.r;
  layout.xaxis = { ...axis("Test time / h:min:s"), ...timeline.ticks(range, pixels), range: [...range], tickangle: 0 };
  const values = figure.log_y ? {} : visibleValues(figure.traces, range);
  layout.yaxis = { ...layout.yaxis, ...values, fixedrange: true, automargin: false };
  layout.shapes = timeline.shading(range, pixels);
  layout.annotations = timeline.labels(range, pixels);
  layout.margin.t += (layout.annotations.length ? 20 : 0) + (layout.showlegend ? 22 : 0);
  return Plotly.react(figure.element, figure.traces, layout, CONFIG);
}

// The plots against test time share one axis, and zoom together. `zoom` is in seconds, or null for all of it.
class LinkedFigures {
  figures = [];
  zoom = null;
  followed = new WeakSet();

  async show(figures, byStep) {
    this.figures = figures;
    this.timeline = new Timeline(figures[0].steps, byStep);
    for (const figure of figures) figure.traces = traces(figure, this.timeline);
    await this.draw();
    for (const { element } of figures.filter((figure) => !this.followed.has(figure.element))) {
      this.followed.add(element);
      element.on("plotly_relayout", (change) => this.follow(element, change));
      element.on("plotly_restyle", () => this.draw());
    }
  }

  follow(element, change) {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    const { range, autorange } = element.layout.xaxis;
    this.zoom = autorange ? null : range.map((position) => this.timeline.time(position));
    this.draw();
  }

  draw() {
    const range = this.zoom?.map((time) => this.timeline.position(time)) ?? [0, 1];
    return Promise.all(this.figures.map((figure) => drawOnTimeline(figure, this.timeline, range)));
  }
}

function whenResized(action) {
  let pending;
  window.addEventListener("resize", () => {
    clearTimeout(pending);
    pending = setTimeout(action, RESIZE_PAUSE_MS);
  });
}

function chosen(name) {
  return document.querySelector(`input[name=${name}]:checked`)?.value;
}

function whenChosen(name, action) {
  for (const input of document.querySelectorAll(`input[name=${name}]`)) input.addEventListener("change", action);
}

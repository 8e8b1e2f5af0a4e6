"use strict";

const PERIOD_MS = 1000;
const PATIENCE_MS = 10000;
const ENDED = ["Completed", "Aborted", "Tripped", "Failed"];
const linked = new LinkedFigures();
const shown = { state: null, plots: null, parts: {} };
let dragging = false;

const byId = (id) => document.getElementById(id);

async function ask(route) {
  const reply = await fetch(route, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return reply.json();
}

function showState(state) {
  document.title = state.title;
  byId("state").className = `tile ${state.tone}`;
  byId("word").textContent = state.word;
  byId("detail").textContent = state.detail;
  byId("progress").hidden = state.progress === null;
  byId("progress").value = state.progress ?? 0;
  byId("live").classList.toggle("stale", state.word !== "Running");
  // The server has escaped these. One that has not changed is left alone, so that its text can be selected.
  for (const [id, html] of Object.entries(state.parts)) {
    if (shown.parts[id] !== html) byId(id).innerHTML = shown.parts[id] = html;
  }
}

function plotElement(title) {
  const id = `plot-${title.replaceAll(" ", "-")}`;
  if (!byId(id)) {
    const figure = Object.assign(document.createElement("figure"), { className: "wide" });
    figure.append(Object.assign(document.createElement("div"), { id, className: "plot", ariaLabel: title }));
    byId("plots").append(figure);
  }
  return byId(id);
}

async function showPlots(rows) {
  const view = chosen("view");
  if (dragging || shown.plots === `${view} ${rows}`) return;
  const plots = await ask(view === "latest" ? "latest.json" : "whole.json");
  shown.plots = `${view} ${rows}`;
  byId("plots").hidden = !plots.length;
  arrays.clear();
  if (plots.length) await linked.show(plots.map((spec) => readFigure(spec, plotElement(spec.title))), view === "steps");
}

function showLoss() {
  if (ENDED.includes(shown.state?.word)) return;
  const detail = "capbench watch no longer answers, so these readings are old. The run may be going or over.";
  showState({ title: "Disconnected", word: "Disconnected", tone: "bad", detail, progress: null, parts: {} });
}

async function refresh() {
  try {
    shown.state = await ask("state.json");
    showState(shown.state);
    await showPlots(shown.state.rows);
  } catch (error) {
    console.warn(error);
    showLoss();
  }
}

async function keepRefreshing() {
  await refresh();
  setTimeout(keepRefreshing, PERIOD_MS);
}

byId("plots").addEventListener("pointerdown", () => (dragging = true));
for (const end of ["pointerup", "pointercancel"]) window.addEventListener(end, () => (dragging = false));
whenChosen("view", () => {
  linked.zoom = null;
  refresh();
});
whenResized(() => linked.draw());
keepRefreshing();

"use strict";

async function drawPage() {
  const read = (script) => readFigure(JSON.parse(script.textContent), script.previousElementSibling);
  const figures = [...document.querySelectorAll("script.plot-data")].map(read);
  const againstTime = figures.filter((figure) => figure.on_timeline);
  if (againstTime.length) {
    const linked = new LinkedFigures();
    const steps = JSON.parse(document.getElementById("timeline").textContent);
    const show = () => linked.show(againstTime, steps, chosen("axis") === "steps");
    whenChosen("axis", show);
    await show();
  }
  for (const figure of figures.filter((each) => !each.on_timeline)) await drawAlone(figure);
}

const pageDrawn = drawPage();

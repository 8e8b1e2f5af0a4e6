"use strict";

const read = (script) => readFigure(JSON.parse(script.textContent), script.previousElementSibling);
const figures = [...document.querySelectorAll("script.plot-data")].map(read);

// A page may hold several runs, each with its own time axis.
const runs = [...new Set(figures.map((figure) => figure.steps?.times))].filter(Boolean).map((times) => ({
  members: figures.filter((figure) => figure.steps?.times === times),
  linked: new LinkedFigures(),
}));

function drawPage() {
  return Promise.all([
    ...runs.map(({ members, linked }) => linked.show(members, chosen("axis") !== "time")),
    ...figures.filter((figure) => !figure.steps).map(drawAlone),
  ]);
}

// A browser gives no time to draw once it has laid out the paper, so the page takes the paper's width beforehand.
function fitPaper(printing) {
  document.body.classList.toggle("printing", printing);
  drawPage();
}

whenChosen("axis", drawPage);
whenResized(drawPage);
window.addEventListener("beforeprint", () => fitPaper(true));
window.addEventListener("afterprint", () => fitPaper(false));
const pageDrawn = drawPage();

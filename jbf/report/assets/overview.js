// The headline figures, the backtest, and the notes at the foot of the page.

const FORECASTERS = [["model", data.model], ["naive", "Seasonal naive"]];

function showTiles() {
  const tile = (name, value, remark) =>
    element("div", { class: "card" }, element("small", {}, name), element("strong", {}, value), element("small", {}, remark));
  const tiles = [
    tile("Series forecast", counted(rows.length - data.failed), data.failed ? `${counted(data.failed)} failed` : "none failed"),
    tile("Need attention", counted(rows.filter(needsAttention).length), `of ${counted(rows.length)} series`),
  ];
  if (data.backtest) {
    const [model, naive] = data.backtest.overall;
    const change = naive.SQL[0] && model.SQL[0] !== null ? model.SQL[0] / naive.SQL[0] - 1 : NaN;
    const words = Number.isFinite(change) ? `${percent(Math.abs(change))} ${change > 0 ? "more" : "less"}` : "–";
    tiles.push(
      tile("Quantile loss", words, "than seasonal naive"),
      tile("80% intervals held", percent(model.cover80[0]), "of backtest values"),
      tile("95% intervals held", percent(model.cover95[0]), "of backtest values"),
    );
  }
  byId("tiles").append(...tiles);
}

function showScores(overall) {
  const names = {
    MASE: "Scaled error",
    SQL: "Quantile loss",
    WQL: "Weighted loss",
    MSIS: "Interval score",
    MAE: "Absolute error",
  };
  const lines = Object.entries(names).map(([key, name]) => {
    const values = overall.map((table) => table[key][0] ?? NaN);
    const cells = values.map((value) => element("td", value === Math.min(...values) ? { class: "best" } : {}, number(value)));
    return element("tr", {}, element("td", {}, `${name} `, element("small", {}, key)), ...cells);
  });
  byId("scores").append(headRow(["Lower is better", data.model, "Naive"]), element("tbody", {}, ...lines));
}

function showLevels() {
  const writers = [counted, score, score, percent, percent];
  const lines = data.hierarchy.map(([name, ...figures]) =>
    element("tr", {}, element("td", {}, ...breakable(name)), ...figures.map((value, at) => element("td", {}, writers[at](value ?? NaN)))),
  );
  const head = headRow(["Level", "Series", "MASE", "Loss vs naive", "Inside 80%", "Inside 95%"]);
  byId("hierarchy").hidden = !lines.length;
  byId("hierarchy").querySelector("table").append(head, element("tbody", {}, ...lines));
}

function comparison(chart, curves) {
  for (const at of [1, 0]) {
    chart.line(FORECASTERS[at][0], curves[at]);
    if (curves[at].length < 25) chart.dots(`${FORECASTERS[at][0]} dots`, curves[at]);
  }
  return chart.svg;
}

function coverageChart(width, height) {
  const tables = data.backtest.calibration;
  const ticks = (values) => values.map((value) => [value, percent(value)]);
  const chart = frame(width, height, [0, 1], [0, 1], ticks(tables[0].nominal), ticks([0, 0.5, 1]));
  chart.line("guide", [[0, 0], [1, 1]]);
  return comparison(chart, tables.map((table) => table.nominal.map((level, at) => [level, table.observed[at]])));
}

function lossChart(width, height) {
  const losses = data.backtest.by_step.map((table) => table.SQL);
  const [steps, top] = [losses[0].length, 1.1 * Math.max(...losses.flat()) || 1];
  const ticks = (values) => values.map((value) => [value, number(value)]);
  const xTicks = ticks(roundTicks(0.6, steps + 0.4, 6).filter(Number.isInteger));
  const chart = frame(width, height, [0.6, steps + 0.4], [0, top], xTicks, ticks(roundTicks(0, top, 5)));
  return comparison(chart, losses.map((values) => values.map((value, at) => [at + 1, value])));
}

function showBacktest() {
  if (!data.backtest) {
    byId("tested").textContent = data.excuse;
    return;
  }
  const [{ series, windows }] = data.backtest.overall;
  byId("tested").textContent =
    `Each window saw only earlier data. Scored: ${counted(series[0])} of ` +
    `${counted(rows.length)} series, in ${counted(windows[0])} window${windows[0] === 1 ? "" : "s"}. ` +
    "The seasonal naive forecast repeats the last season.";
  byId("backtest").hidden = false;
  showScores(data.backtest.overall);
  showLevels();
  responsive(byId("coverage"), "The share of values inside each central interval", coverageChart);
  responsive(byId("loss"), "The scaled quantile loss at each step ahead", lossChart);
  byId("coverage").after(legend([...FORECASTERS, ["guide", "As promised"]]));
  byId("loss").after(legend(FORECASTERS));
}

function showNotes() {
  const notes = [...data.notes];
  if (data.steps < data.horizon) {
    notes.unshift(`To keep this page small, it holds the first ${data.steps} of ${data.horizon} steps. jbf forecast writes them all.`);
  }
  byId("notes").hidden = !notes.length;
  byId("notes").querySelector("ul").append(...notes.map((note) => element("li", {}, note[0].toUpperCase() + note.slice(1))));
}

byId("description").textContent = data.description;
showTiles();
showBacktest();
showNotes();

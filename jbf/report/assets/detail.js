// One series in full: its flags, its fan chart, why, and its quantiles.

const WORDINGS = {
  odd: (gap) =>
    `Its last value is ${number(Math.abs(gap))} ${gap > 0 ? "above" : "below"} what its components explain. ` +
    "Check it for an error, a stock-out or a period that is not over.",
  versus_naive: (ratio) => `In the backtest, its quantile loss was ${score(ratio)} times the seasonal naive's.`,
  cover95: (share) =>
    `In the backtest, ${percent(share)} of its values fell inside the 95% interval. Look for a change of level or of pattern.`,
  change: (share) =>
    `The next ${data.soon > 1 ? `${data.soon} periods are` : "period is"} forecast ${percent(Math.abs(share))} ` +
    `${share > 0 ? "above" : "below"} the last${data.soon > 1 ? ` ${data.soon}` : ""}.`,
};
const flagText = (flag, row) => (flag.score ? WORDINGS[flag.score](scores[flag.score][row]) : flag.text);

function quantileTable(series, write) {
  const lines = series.fan.map((step, at) =>
    element("tr", {}, ...[series.label(at), ...step.map(write)].map((text) => element("td", {}, text))),
  );
  const table = element("table", {}, headRow(["Period", ...QUANTILES]), element("tbody", {}, ...lines));
  return element("details", {}, element("summary", {}, "The numbers"), element("div", { class: "scroll" }, table));
}

function detail(row) {
  const series = seriesAt(row);
  const [low, high] = valueRange(series);
  const write = (value) => number(value, high - low);
  const readout = element("p", { class: "readout muted" });
  const [why, explain] = series.fan.length ? whyPane(row, series) : [""];
  const describe = (step, isPressed) => {
    const fan = series.fan[step]?.map(write);
    const words = fan
      ? `median ${fan[MEDIAN]}; 80% between ${fan[1]} and ${fan[3]}; 95% between ${fan[0]} and ${fan[4]}`
      : write(series.history.at(step)?.[1]);
    readout.textContent = `${series.label(step)}: ${words}`;
    if (fan && isPressed) explain(step);
  };
  const parts = flagsOf(row).map((flag) => element("p", {}, tag(flag), flagText(flag, row)));
  if (series.fan.length || series.history.length) {
    const draw = (width, height) => fanChart(series, width, height, describe);
    const chart = responsive(element("div", { class: "chart" }), `The forecast of ${data.ids[row]}`, draw);
    const keys = legend([["history", "History"], ["model", "Median"], ["band", "80% and 95% intervals"]]);
    describe(series.fan.length ? 0 : -1);
    parts.push(element("div", { class: "panes" }, element("div", {}, chart, keys, readout), why));
  }
  if (series.fan.length) parts.push(quantileTable(series, write));
  return element("div", { class: "detail" }, ...parts);
}

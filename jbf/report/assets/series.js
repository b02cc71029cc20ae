// The table of series: search, filters, sorting, pages, and each row's detail.

const PAGE = 25;
const flagsOf = (row) => flags.filter((flag) => flag.has(row));
const tag = (flag) => element("span", { class: flag.urgent ? "tag urgent" : "tag" }, flag.title);
const gravity = rows.map((row) => {
  const first = flags.findIndex((flag) => flag.urgent && flag.has(row));
  return first < 0 ? 0 : flags.length - first;
});
const searchable = data.ids.map((id) => id.toLowerCase());
const collator = new Intl.Collator("en", { numeric: true });

const figure = (name, hint, values, write, style = "") =>
  ({ name, hint, style, key: (row) => values[row], cell: (row) => [write(values[row])] });
const COLUMNS = [
  { name: "Series", key: (row) => data.ids[row], ascending: true, cell: (row) => [element("button", {}, data.ids[row])] },
  { name: "History and forecast", style: "spark", cell: (row) => [sparkline(seriesAt(row))] },
  figure("Forecast", "The median forecast, averaged over the horizon", levels, number),
  figure("MASE", "The backtest's absolute error, over that of seasonal naive in the history", scores.MASE, score, "optional"),
  figure("Loss vs naive", "The backtest's quantile loss over seasonal naive's: under 1 is better", scores.versus_naive, score),
  figure("Inside 95%", "The share of backtest values inside the 95% interval", scores.cover95, percent, "optional"),
  { name: "Attention", style: "flags", key: (row) => gravity[row], cell: (row) => flagsOf(row).map(tag) },
];
const FILTERS = [
  { title: "All", has: () => true },
  { title: "Need attention", has: needsAttention, urgent: true },
  ...flags,
];

const view = { filter: FILTERS[0], column: COLUMNS.at(-1), ascending: false, page: 0, found: rows, open: undefined };

// A series with no value in the column comes last, whichever way it is sorted.
function compare(first, second) {
  const [a, b] = [first, second].map(view.column.key);
  const order = typeof a === "string" ? collator.compare(a, b) : a - b;
  return Number.isNaN(a) - Number.isNaN(b) || (view.ascending ? order : -order) || first - second;
}

function select() {
  const query = byId("search").value.trim().toLowerCase();
  view.found = rows.filter((row) => view.filter.has(row) && searchable[row].includes(query)).sort(compare);
  const exact = view.found.find((row) => query && searchable[row] === query);
  view.open = exact ?? view.found.slice(0, PAGE).find((row) => Number.isFinite(levels[row]));
  view.page = exact === undefined ? 0 : Math.floor(view.found.indexOf(exact) / PAGE);
  show();
}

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
  const describe = (step) => {
    const fan = series.fan[step]?.map(write);
    const words = fan
      ? `median ${fan[MEDIAN]}; 80% between ${fan[1]} and ${fan[3]}; 95% between ${fan[0]} and ${fan[4]}`
      : write(series.history.at(step)?.[1]);
    readout.textContent = `${series.label(step)}: ${words}`;
  };
  const parts = flagsOf(row).map((flag) => element("p", {}, tag(flag), flag.text));
  if (series.fan.length || series.history.length) {
    const draw = (width, height) => fanChart(series, width, height, describe);
    describe(series.fan.length ? 0 : -1);
    parts.push(responsive(element("div", { class: "chart" }), `The forecast of ${data.ids[row]}`, draw), readout);
  }
  if (series.fan.length) parts.push(quantileTable(series, write));
  return element("tr", { class: "detail" }, element("td", { colspan: COLUMNS.length }, ...parts));
}

function line(row) {
  const isOpen = row === view.open;
  const cells = COLUMNS.map((column) => element("td", { class: column.style ?? "" }, ...column.cell(row)));
  const node = element("tr", { class: isOpen ? "row open" : "row", id: `row-${row}` }, ...cells);
  node.querySelector("button").setAttribute("aria-expanded", isOpen);
  node.onclick = () => {
    view.open = isOpen ? undefined : row;
    show();
    byId(node.id).querySelector("button").focus();
  };
  return isOpen ? [node, detail(row)] : [node];
}

function show() {
  const [first, total] = [view.page * PAGE, view.found.length];
  const shown = view.found.slice(first, first + PAGE);
  byId("series").tBodies[0].replaceChildren(...shown.flatMap(line));
  byId("count").textContent = total
    ? `${counted(first + 1)}–${counted(first + shown.length)} of ${counted(total)}`
    : "No series matches.";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= total;
  byId("reason").textContent = view.filter.text ?? "";
  byId("reason").hidden = !view.filter.text;
  for (const filter of FILTERS) filter.node.setAttribute("aria-pressed", filter === view.filter);
  for (const column of COLUMNS) column.node.removeAttribute("aria-sort");
  view.column.node.setAttribute("aria-sort", view.ascending ? "ascending" : "descending");
}

for (const column of COLUMNS) {
  const name = column.key ? element("button", { title: column.hint ?? "Sort" }, column.name) : column.name;
  column.node = element("th", { class: column.style ?? "", scope: "col" }, name);
  column.node.onclick = () => {
    if (!column.key) return;
    view.ascending = view.column === column ? !view.ascending : Boolean(column.ascending);
    view.column = column;
    select();
  };
  byId("series").tHead.rows[0].append(column.node);
}

for (const filter of FILTERS) {
  const count = counted(rows.filter(filter.has).length);
  filter.node = element("button", { class: filter.urgent ? "urgent" : "" }, `${filter.title} `, element("b", {}, count));
  filter.node.onclick = () => {
    view.filter = filter;
    select();
  };
  byId("filters").append(filter.node);
}

for (const [id, move] of [["previous", -1], ["next", 1]]) {
  byId(id).onclick = () => {
    view.page += move;
    show();
  };
}
byId("search").oninput = select;
select();

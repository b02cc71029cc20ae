// The table of series: search, filters, sorting, pages, and the list of those to look at first.

const PAGE = 25;
const MOST_URGENT = 6;
const gravity = rows.map((row) => {
  const first = flags.findIndex((flag) => flag.urgent && flag.has(row));
  return first < 0 ? 0 : flags.length - first;
});
const searchable = data.ids.map((id) => id.toLowerCase());
const collator = new Intl.Collator("en", { numeric: true });

const figure = (name, hint, values, write, style = "") =>
  ({ name, hint, style, key: (row) => values[row], cell: (row) => [write(values[row])] });
const COLUMNS = [
  { name: "Series", key: (row) => data.ids[row], ascending: true, cell: (row) => [element("button", {}, ...breakable(data.ids[row]))] },
  { name: "History and forecast", style: "spark", cell: (row) => [sparkline(seriesAt(row))] },
  figure("Forecast", "The median forecast, averaged over the horizon", levels, number),
  figure("MASE", "The backtest's absolute error, over that of seasonal naive in the history", scores.MASE, score, "optional"),
  figure("Loss vs naive", "The backtest's quantile loss over seasonal naive's: under 1 is better", scores.versus_naive, score, "roomy"),
  figure("Inside 95%", "The share of backtest values inside the 95% interval", scores.cover95, percent, "optional"),
  { name: "Attention", style: "flags", key: (row) => gravity[row], cell: (row) => flagsOf(row).map(tag) },
];
const FILTERS = [
  { title: "All", has: () => true },
  { title: "Need attention", has: needsAttention, urgent: true },
  ...flags,
  ...(data.tree?.levels ?? []).map((name, depth) => ({ title: `Level: ${name}`, has: (row) => depths[row] === depth })),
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
  // Under a hierarchy a series is on show already.
  const first = view.found.slice(0, PAGE).find((row) => Number.isFinite(levels[row]));
  view.open = exact ?? (data.tree && view.found.length === rows.length ? undefined : first);
  view.page = exact === undefined ? 0 : Math.floor(view.found.indexOf(exact) / PAGE);
  show();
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
  return isOpen ? [node, element("tr", {}, element("td", { class: "opened", colspan: COLUMNS.length }, detail(row)))] : [node];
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

function reveal(row) {
  byId("search").value = "";
  view.filter = FILTERS[0];
  select();
  view.open = row;
  view.page = Math.floor(view.found.indexOf(row) / PAGE);
  show();
  byId(`row-${row}`).querySelector("button").focus();
  byId(`row-${row}`).scrollIntoView();
}

// The gravest first. Among equals, an item comes before the sums that it spoils, and then the largest.
function showUrgent() {
  const size = (row) => Math.abs(levels[row]) || 0;
  const urgent = rows.filter(needsAttention).sort((a, b) => gravity[b] - gravity[a] || depths[b] - depths[a] || size(b) - size(a));
  const items = urgent.slice(0, MOST_URGENT).map((row) => {
    const reasons = flagsOf(row).filter((flag) => flag.urgent).map((flag) => element("p", {}, tag(flag), flagText(flag, row)));
    return element("li", {}, link(data.ids[row], () => reveal(row)), element("div", {}, ...reasons));
  });
  if (urgent.length > MOST_URGENT) {
    const showAll = () => {
      byId("search").value = "";
      FILTERS[1].node.click();
      byId("controls").scrollIntoView();
    };
    items.push(element("li", {}, link(`All ${counted(urgent.length)}`, showAll)));
  }
  byId("attention").hidden = !urgent.length;
  byId("attention").querySelector("ul").append(...items);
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
showUrgent();

// A hierarchy, from the total down: one row in full, and under it those that make it up.

const MOST_MEMBERS = 20;
const depths = unpack(data.tree?.depths ?? "", Uint16Array);
const members = rows.map(() => []);
const roots = new Set(rows);
const edges = unpack(data.tree?.edges ?? "", Uint32Array);
for (let at = 0; at < edges.length; at += 2) {
  members[edges[at]].push(edges[at + 1]);
  roots.delete(edges[at + 1]);
}

const below = (row) => [row, ...members[row].flatMap(below)];

function memberLine(path, row, total) {
  const urgent = new Set(below(row).slice(1).filter(needsAttention)).size;
  const flagged = flagsOf(row).map(tag);
  if (urgent) flagged.push(tag({ title: `${counted(urgent)} to look at inside`, urgent: true }));
  return element(
    "tr",
    {},
    element("td", {}, link(data.ids[row], () => descend([...path, row], true))),
    element("td", { class: "spark" }, sparkline(seriesAt(row))),
    element("td", {}, number(levels[row])),
    element("td", {}, percent(levels[row] / total)),
    element("td", { class: "flags" }, ...flagged),
  );
}

// The largest first. A share means little where some members are negative.
function memberTable(path, own, most = MOST_MEMBERS) {
  const size = (row) => (Number.isFinite(levels[row]) ? levels[row] : Infinity);
  const sorted = [...own].sort((a, b) => size(b) - size(a));
  const total = own.some((row) => levels[row] < 0) ? NaN : own.reduce((sum, row) => sum + levels[row], 0);
  const head = headRow([data.tree.levels[depths[own[0]]], "History and forecast", "Forecast", "Share", "Attention"]);
  head.rows[0].cells[1].className = "spark";
  head.rows[0].cells[4].className = "flags";
  const lines = sorted.slice(0, most).map((row) => memberLine(path, row, total));
  const box = element("div", { class: "members" }, element("table", {}, head, element("tbody", {}, ...lines)));
  if (own.length > most) {
    box.append(link(`More of the ${counted(own.length)}`, () => box.replaceWith(memberTable(path, own, 5 * most))));
  }
  return box;
}

// `path` leads from the top to the row on show. With no total among the levels, it starts empty.
function descend(path, takesFocus) {
  const row = path.at(-1);
  const own = path.length ? members[row] : [...roots];
  const stops = [...(roots.size > 1 ? [[]] : []), ...path.map((_, at) => path.slice(0, at + 1))];
  const name = (stop) => data.ids[stop.at(-1)] ?? "All";
  const here = element("span", { "aria-current": "true", tabindex: -1 }, name(path));
  const tables = data.tree.levels
    .map((_, depth) => own.filter((member) => depths[member] === depth))
    .filter((level) => level.length)
    .map((level) => memberTable(path, level));
  byId("tree").querySelector("nav").replaceChildren(...stops.slice(0, -1).map((stop) => link(name(stop), () => descend(stop, true))), here);
  byId("tree").querySelector(".node").replaceChildren(path.length ? detail(row) : "", ...tables);
  if (takesFocus) here.focus();
}

if (data.tree) {
  byId("tree").hidden = false;
  descend(roots.size > 1 ? [] : [...roots]);
}

// The page's data, and how its numbers and elements are written. Text never passes through markup.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const QUANTILES = ["2.5%", "10%", "Median", "90%", "97.5%"];
const MEDIAN = 2;

function unpack(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return new Type(bytes.buffer);
}

const starts = unpack(data.starts, Float64Array);
const levels = unpack(data.level, Float64Array);
const units = unpack(data.units, Float64Array);
const packedValues = unpack(data.values, Float32Array);
const counts = unpack(data.counts, Uint8Array);
const hasBit = (bits, row) => Boolean(bits[row >> 3] & (1 << (row & 7)));
const scores = Object.fromEntries(
  Object.entries(data.scores).map(([name, text]) => [name, unpack(text, Float32Array)]),
);
const flags = data.flags.map((flag) => {
  const bits = unpack(flag.series, Uint8Array);
  return { ...flag, has: (row) => hasBit(bits, row) };
});
const rows = data.ids.map((_, row) => row);
const flagsOf = (row) => flags.filter((flag) => flag.has(row));
const needsAttention = (row) => flags.some((flag) => flag.urgent && flag.has(row));

// A series' history and its quantiles. Step 0 is the first forecast, and the history ends at -1.
function seriesAt(row) {
  const width = data.past + data.steps * QUANTILES.length;
  const own = packedValues.subarray(row * width, (row + 1) * width);
  const values = Array.from(own, (value) => units[2 * row] + units[2 * row + 1] * value);
  const history = values.splice(0, data.past).map((value, at) => [at - data.past, value]);
  const first = history.findIndex(([, value]) => Number.isFinite(value));
  const fan = Array.from({ length: data.steps }, () => values.splice(0, QUANTILES.length));
  return {
    history: first < 0 ? [] : history.slice(first),
    fan: Number.isFinite(fan[0][MEDIAN]) ? fan : [],
    isCount: hasBit(counts, row),
    label: (step) => data.labels[starts[row] + step] ?? `${step < 0 ? "−" : "+"}${Math.abs(step)}`,
  };
}

// A number to about four digits, or to as many more as tell apart values that differ by `spread`.
function number(value, spread = Math.abs(value)) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const extra = spread > 0 && size > spread ? Math.floor(Math.log10(size / spread)) : 0;
  const maximumSignificantDigits = Math.min(4 + extra, 15);
  if (size >= 1e13 || (size > 0 && size < 1e-4)) {
    return value.toLocaleString("en", { notation: "scientific", maximumSignificantDigits });
  }
  const whole = size >= 10 ** maximumSignificantDigits;
  return value.toLocaleString("en", whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits });
}

const score = (value) => (Number.isFinite(value) && value < 100 ? value.toFixed(2) : number(value));
const percent = (value) => (Number.isFinite(value) ? `${Math.round(100 * value)}%` : "–");
const counted = (count) => count.toLocaleString("en");
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const element = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const headRow = (names) => element("thead", {}, element("tr", {}, ...names.map((name) => element("th", {}, name))));
// An id may break after each of its slashes.
const breakable = (text) => text.split(/(?<=\/)/).flatMap((part) => [part, element("wbr", {})]);
const link = (text, onclick) => Object.assign(element("button", { class: "link" }, ...breakable(text)), { onclick });
const tag = (flag) => element("span", { class: flag.urgent ? "tag urgent" : "tag" }, flag.title);

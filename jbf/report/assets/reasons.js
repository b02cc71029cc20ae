// Why a forecast is as high as it is: its components, averaged over a span of steps.

const reasonSlots = unpack(data.reasons.slots, Uint16Array);
const reasonScales = unpack(data.reasons.scales, Float64Array);
const reasonFigures = unpack(data.reasons.figures, Float32Array);
const SPANS = data.reasons.spans;
const SLOTS = reasonSlots.length / rows.length;
const SOON = Math.max(SPANS.findIndex(([first, stop]) => first === 0 && stop === data.soon), 0);

// The level, and then the effects that act in the span, the largest first.
function reasonsAt(row, span) {
  const [level, ...effects] = Array.from({ length: SLOTS }, (_, slot) => {
    const start = 3 * ((row * SLOTS + slot) * SPANS.length + span);
    const [effect, low, high] = Array.from(reasonFigures.subarray(start, start + 3), (x) => x * reasonScales[row]);
    return { name: data.reasons.names[reasonSlots[row * SLOTS + slot]], effect, low, high };
  });
  return [level, ...effects.filter(({ low, high }) => low || high).sort((a, b) => Math.abs(b.effect) - Math.abs(a.effect))];
}

// All the figures of a table have the same last digit, so that they can be seen to add up.
function rounding(parts) {
  const [level, ...effects] = parts;
  const size = Math.max(level.high - level.low, ...effects.map(({ effect }) => Math.abs(effect))) || Math.abs(level.effect) || 1;
  const digits = Math.max(1 - Math.floor(Math.log10(size)), 0);
  return (value, signDisplay = "negative") =>
    digits > 8 || Math.abs(value) >= 1e13
      ? number(value)
      : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay });
}

function reasonRows(parts) {
  const [write, effects] = [rounding(parts), parts.slice(1).map(({ effect }) => effect)];
  const [least, most] = [Math.min(0, ...effects), Math.max(0, ...effects)];
  const share = (value) => `${(100 * value) / (most - least || 1)}%`;
  const bar = (effect) =>
    element("span", {
      class: effect < 0 ? "down" : "",
      style: `margin-left:${share(Math.min(effect, 0) - least)};width:${share(Math.abs(effect))}`,
    });
  const line = (style, name, picture, ...texts) =>
    element("tr", { class: style }, element("td", {}, name), element("td", { class: "bar" }, picture), ...texts.map((text) => element("td", {}, text)));
  const lines = parts.map(({ name, effect, low, high }, at) =>
    line("", name, at ? bar(effect) : "", at ? write(effect, "exceptZero") : write(effect), low < high ? `${write(low)} to ${write(high)}` : ""),
  );
  return [...lines, line("sum", "Median", "", write(effects.reduce((a, b) => a + b, parts[0].effect)), "")];
}

// The pane, and a function that turns it to one step, or to the shortest span that holds it.
function whyPane(row, series) {
  const name = ([first, stop]) => series.label(first) + (stop - first > 1 ? ` to ${series.label(stop - 1)}` : "");
  const choice = element("select", { "aria-label": "The periods to explain" }, ...SPANS.map((span) => element("option", {}, name(span))));
  const table = element("table", {});
  const turnTo = (span) => {
    const unit = SPANS[span][1] - SPANS[span][0] > 1 ? "Average" : "Effect";
    choice.selectedIndex = span;
    table.replaceChildren(headRow(["Component", "", unit, "80% interval"]), element("tbody", {}, ...reasonRows(reasonsAt(row, span))));
  };
  choice.onchange = () => turnTo(choice.selectedIndex);
  turnTo(SOON);
  const pane = element("div", { class: "why" }, element("h3", {}, "Why", choice), table);
  return [pane, (step) => turnTo(SPANS.findLastIndex(([first, stop]) => first <= step && step < stop))];
}

// Charts, drawn as SVG at the size that they are shown.

function roundTicks(low, high, count) {
  const rough = high / count - low / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const spacing = power * [1, 2, 5, 10].find((size) => size * power >= rough);
  const first = Math.ceil(low / spacing);
  const ticks = Array.from({ length: count + 1 }, (_, at) => (first + at) * spacing + 0);
  return ticks.filter((tick) => tick <= high);
}

// A frame with scales. Each tick is [value, text]; without ticks there are no margins.
function frame(width, height, [x0, x1], [y0, y1], xTicks = [], yTicks = []) {
  const left = yTicks.length ? 10 + 7 * Math.max(...yTicks.map(([, text]) => text.length)) : 2;
  const [right, top, bottom] = yTicks.length ? [width - 8, 8, height - 22] : [width - 2, 2, height - 2];
  const x = (value) => left + ((right - left) * (value - x0)) / (x1 - x0 || 1);
  const share = (value) => (value / 2 - y0 / 2) / (y1 / 2 - y0 / 2);
  const y = (value) => bottom - (bottom - top) * Math.min(Math.max(share(value), 0), 1);
  const svg = shape("svg", { width, height, role: "img" });
  const place = ([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`;
  const known = (point) => Number.isFinite(point?.[1]);
  const draw = (style, d) => svg.appendChild(shape("path", { class: style, d }));
  const chart = {
    svg,
    stepAt: (pixel) => Math.round(x0 + ((pixel - left) * (x1 - x0)) / (right - left)),
    upright: (value) => `M${x(value)},${top}V${bottom}`,
    draw,
    line(style, points) {
      const move = (at) => (known(points[at - 1]) ? "L" : "M");
      draw(style, points.map((point, at) => (known(point) ? move(at) + place(point) : "")).join(""));
      chart.dots(`${style} lone`, points.filter((_, at) => !known(points[at - 1]) && !known(points[at + 1])));
    },
    dots: (style, points) => draw(style, points.filter(known).map((point) => `M${place(point)}h0`).join("")),
    band: (lower, upper) => draw("band", `M${[...lower, ...upper.reverse()].map(place).join("L")}Z`),
  };
  for (const [value, text] of yTicks) {
    draw("grid", `M${left},${y(value)}H${right}`);
    svg.append(shape("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text));
  }
  for (const [value, text] of xTicks) {
    const centre = Math.min(Math.max(x(value), 3.6 * text.length), width - 3.6 * text.length);
    draw("grid", `M${x(value)},${bottom}v5`);
    svg.append(shape("text", { x: centre, y: height - 4, "text-anchor": "middle" }, text));
  }
  return chart;
}

// A legend stands under its chart, where it hides no line and can wrap.
const legend = (entries) =>
  element("p", { class: "legend" }, ...entries.map(([style, text]) => element("span", { class: `key-${style}` }, text)));

// Draws now, and again whenever the box changes its width.
function responsive(box, description, draw) {
  new ResizeObserver(() => {
    if (!box.clientWidth) return;
    box.replaceChildren(filled(draw(box.clientWidth, box.clientHeight), { "aria-label": description }, []));
  }).observe(box);
  return box;
}

// An explosive tail runs off the chart, so that it does not flatten all else.
function valueRange({ history, fan }) {
  const extent = (values) =>
    values.filter(Number.isFinite).reduce(([a, b], x) => [Math.min(a, x), Math.max(b, x)], [Infinity, -Infinity]);
  const core = [...history.map(([, value]) => value), ...(fan[0] ?? []), ...fan.map((step) => step[MEDIAN])];
  const [[low, high], [least, most]] = [extent(core), extent([...core, ...fan.flat()])];
  if (!(low <= high)) return [0, 1];
  const reach = Math.max(2 * (high - low), 1e-6 * Math.abs(high)) || 1;
  const range = [Math.max(least, low - reach), Math.min(most, high + reach)];
  const margin = Math.max(0.04 * range[1] - 0.04 * range[0], 1e-12 * Math.abs(high)) || 1;
  return [Math.max(range[0] - margin, -Number.MAX_VALUE), Math.min(range[1] + margin, Number.MAX_VALUE)];
}

function stepRange({ history, fan, isCount }) {
  const first = history[0]?.[0] ?? -1;
  return isCount ? [first - 0.5, fan.length - 0.5] : [first, fan.length > 1 ? fan.length - 1 : 0.4];
}

// Each count lies flat across its period, as a slope would pass through fractions.
const asSteps = (points) => points.flatMap(([at, value]) => [[at - 0.5, value], [at + 0.5, value]]);

function drawFan(chart, { history, fan, isCount }) {
  const joined = history.slice(-1).filter(([, value]) => Number.isFinite(value));
  const curve = (index) => {
    const points = fan.map((step, at) => [at, step[index]]);
    if (isCount) return asSteps(points);
    return fan.length === 1 ? [-0.4, 0.4].map((side) => [side, fan[0][index]]) : [...joined, ...points];
  };
  if (fan.length) {
    chart.band(curve(0), curve(4));
    chart.band(curve(1), curve(3));
    chart.line("model", curve(MEDIAN));
  }
  chart.line("history", isCount ? asSteps(history) : history);
  return chart.svg;
}

function sparkline(series) {
  const svg = drawFan(frame(180, 34, stepRange(series), valueRange(series)), series);
  return filled(svg, { "aria-hidden": "true" }, []);
}

// `onPoint` hears which step the pointer is over, and whether it was pressed there.
function fanChart(series, width, height, onPoint) {
  const [[first, last], [low, high]] = [stepRange(series), valueRange(series)];
  const room = Math.max(Math.floor((width - 60) / (8 * series.label(0).length + 40)), 1);
  const least = Math.ceil((last - first) / room);
  const spacing = 2 * least > data.season ? data.season * Math.ceil(least / data.season) : least;
  const steps = Array.from({ length: room + 1 }, (_, at) => (Math.ceil(first / spacing) + at) * spacing);
  const xTicks = steps.filter((step) => step <= last).map((step) => [step, series.label(step)]);
  const yTicks = roundTicks(low, high, 6)
    .filter((value) => !series.isCount || Number.isInteger(value))
    .map((value) => [value, number(value, high - low)]);
  const chart = frame(width, height, [first, last], [low, high], xTicks, yTicks);
  drawFan(chart, series);
  const guide = chart.draw("guide", "");
  chart.svg.onpointermove = chart.svg.onpointerdown = (event) => {
    const step = chart.stepAt(event.clientX - chart.svg.getBoundingClientRect().left);
    const inside = Math.min(Math.max(step, Math.ceil(first)), series.fan.length - 1);
    guide.setAttribute("d", chart.upright(inside));
    onPoint(inside, event.type === "pointerdown");
  };
  return chart.svg;
}

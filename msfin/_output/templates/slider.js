"use strict";
const find = (id) => root.querySelector(`#${id}`);
const [slider, play, curve, graph, picker] = ["date-slider", "play", "curve", "graph", "stock"].map(find);
const { frames, stocks } = data;
const CURVE = { left: 70, right: 880, top: 10, bottom: 126 };
const WIDTH = 900;
const MARGIN = 36;
const crowded = stocks.length > 120;
// Sectors differ in shape as well as colour, in the order of the static figure.
const SHAPES = [
  "circle(45%)",
  "inset(10%)",
  "polygon(50% 0, 100% 50%, 50% 100%, 0 50%)",
  "polygon(50% 0, 100% 90%, 0 90%)",
  "polygon(0 10%, 100% 10%, 50% 100%)",
];
const shapeOf = (sector) => {
  const place = data.sectors.findIndex(([name]) => name === (sector ?? "no sector"));
  return `clip-path: ${SHAPES[data.sectors.length > SHAPES.length ? place % SHAPES.length : 0]}`;
};

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const percent = (share) => `${Number((100 * share).toPrecision(2))}%`;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// The curve's axis counts frames, as the slider does, so the two stay in line.
const curveX = (index) =>
  CURVE.left + ((CURVE.right - CURVE.left) * index) / Math.max(1, frames.length - 1);

function drawCurve() {
  const highest = Math.max(...frames.map((frame) => frame.sparsity ?? 0)) || 0.01;
  const y = (share) => CURVE.bottom - ((CURVE.bottom - CURVE.top) * share) / highest;
  for (const share of [0, highest]) {
    const at = y(share);
    add(curve, "line", { class: "axis", x1: CURVE.left, x2: CURVE.right, y1: at, y2: at });
    add(curve, "text", { x: CURVE.left - 6, y: at + 4, "text-anchor": "end" }, percent(share));
  }
  add(curve, "text", { class: "extra", x: 0, y: 64 }, "Pairs with");
  add(curve, "text", { class: "extra", x: 0, y: 78 }, "a bond");
  const anchors = ["start", "middle", "middle", "middle", "end"];
  const ticks = anchors.map((_, tick) => Math.round(((frames.length - 1) * tick) / 4));
  ticks.forEach((index, tick) => {
    if (index === ticks[tick - 1]) return;
    const place = { x: curveX(index), y: CURVE.bottom + 18, "text-anchor": anchors[tick] };
    add(curve, "text", { ...place, class: tick % 2 ? "date extra" : "date" }, frames[index].date);
  });
  const span = add(curve, "rect", { class: "span", y: CURVE.top, height: CURVE.bottom - CURVE.top });
  const steps = frames.map((frame, index) => {
    if (frame.sparsity === null) return "";
    const joined = index > 0 && frames[index - 1].sparsity !== null;
    return `${joined ? "L" : "M"}${curveX(index).toFixed(1)} ${y(frame.sparsity).toFixed(1)}h0`;
  });
  add(curve, "path", { class: "line", d: steps.join("") });
  const cursor = add(curve, "line", { class: "cursor", y1: CURVE.top, y2: CURVE.bottom });
  return { span, cursor };
}

function drawGraph() {
  const scale = Math.min(WIDTH - 2 * MARGIN, 130 * Math.sqrt(stocks.length));
  const extent = (axis) => scale * Math.max(...stocks.map((stock) => stock[axis]));
  const [left, height] = [(WIDTH - extent("x")) / 2, extent("y") + 2 * MARGIN];
  graph.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  graph.classList.toggle("crowded", crowded);
  const paths = {
    negative: add(graph, "path", { class: "negative" }),
    positive: add(graph, "path", { class: "positive" }),
    chosen: add(graph, "path", { class: "chosen" }),
  };
  const radius = crowded ? 6 : 9;
  const nodes = stocks.map((stock, index) => {
    const [x, y] = [left + scale * stock.x, height - MARGIN - scale * stock.y];
    const group = add(graph, "g");
    const box = { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius };
    const look = { class: "stock", fill: stock.color, style: shapeOf(stock.sector) };
    const mark = add(group, "rect", { ...box, ...look });
    add(mark, "title", {}, [stock.name, stock.sector].filter(Boolean).join(", "));
    add(group, "text", { x, y: y - radius - 3 }, stock.short);
    mark.addEventListener("click", () => {
      picker.value = picker.value === String(index) ? "" : index;
      show(slider.valueAsNumber);
    });
    return { group, x, y };
  });
  return { paths, nodes };
}

function drawLegend() {
  const entry = (name, attributes) => {
    const item = add(find("legend"), "span");
    add(item, "i", attributes);
    item.append(name);
  };
  entry("move together", { class: "bond", style: "color: var(--positive)" });
  entry("move apart", { class: "bond", style: "color: var(--negative); border-top-style: dashed" });
  for (const [name, color] of data.sectors) {
    entry(name, { style: `background: ${color}; ${shapeOf(name)}` });
  }
}

function fillPicker() {
  const byName = [...stocks.keys()].sort((a, b) => stocks[a].name.localeCompare(stocks[b].name));
  for (const index of byName) add(picker, "option", { value: index }, stocks[index].name);
}

// A bond is sent as one number: first × stocks + second, negated if the bond is negative.
function bondsOf(frame) {
  return frame.bonds.map((code) => ({
    first: Math.floor(Math.abs(code) / stocks.length),
    second: Math.abs(code) % stocks.length,
    positive: code > 0,
  }));
}

// Bonds bend a little, so that one between two nodes of a row does not run through those between.
function outline(bonds) {
  const arc = ({ first, second }) => {
    const [a, b] = [nodes[first], nodes[second]];
    const bend = [(a.x + b.x) / 2 + 0.1 * (b.y - a.y), (a.y + b.y) / 2 - 0.1 * (b.x - a.x)];
    return `M${a.x} ${a.y}Q${bend.join(" ")} ${b.x} ${b.y}`;
  };
  return bonds.map(arc).join("");
}

const isThinned = (frame) => frame.bonds.length < frame.n_bonds;

function describe(frame) {
  if (frame.failure) return `No network. ${frame.failure}`;
  const shown = isThinned(frame) ? ` ${frame.bonds.length.toLocaleString("en")} are drawn.` : "";
  return (
    `${counted(frame.n_bonds, "bond")} among ${counted(frame.n_stocks, "stock")}: ` +
    `${percent(frame.sparsity)} of pairs.${shown}`
  );
}

function show(index) {
  const frame = frames[index];
  const bonds = bondsOf(frame);
  const chosen = picker.value === "" ? null : Number(picker.value);
  const own = bonds.filter((bond) => bond.first === chosen || bond.second === chosen);
  const partners = own.map((bond) => bond.first + bond.second - chosen);
  const absent = new Set(frame.absent);
  paths.positive.setAttribute("d", outline(bonds.filter((bond) => bond.positive)));
  paths.negative.setAttribute("d", outline(bonds.filter((bond) => !bond.positive)));
  // The more bonds, the finer their lines, so that a dense window does not become one blot.
  graph.style.strokeWidth = Math.min(1.6, 14 / Math.sqrt(bonds.length));
  graph.style.strokeOpacity = chosen === null ? 0.7 : 0.25;
  paths.chosen.setAttribute("d", outline(own));
  nodes.forEach(({ group }, node) => {
    group.classList.toggle("absent", absent.has(node));
    group.classList.toggle("named", node === chosen || partners.includes(node));
  });

  const from = curveX(Math.max(0, index - data.frames_per_window));
  span.setAttribute("x", from);
  span.setAttribute("width", curveX(index) - from);
  for (const end of ["x1", "x2"]) cursor.setAttribute(end, curveX(index));
  slider.value = index;
  slider.setAttribute("aria-valuetext", frame.date);
  find("window-date").textContent = `${frame.start} to ${frame.date}.`;
  find("window-facts").textContent = describe(frame);
  const names = partners.map((node) => stocks[node].name).join(", ") || "none";
  find("partners").textContent =
    chosen === null ? "" : `${isThinned(frame) ? "Bonds drawn" : "Bonds"}: ${names}.`;
}

function scrub(event) {
  if (!event.buttons) return;
  const box = curve.getBoundingClientRect();
  const x = (WIDTH * (event.clientX - box.left)) / box.width;
  const share = Math.min(1, Math.max(0, (x - CURVE.left) / (CURVE.right - CURVE.left)));
  show(Math.round(share * (frames.length - 1)));
}

function togglePlay() {
  clearInterval(timer);
  timer = timer ? null : setInterval(() => show((slider.valueAsNumber + 1) % frames.length), 100);
  play.textContent = timer ? "Pause" : "Play";
}

let timer = null;
const { span, cursor } = drawCurve();
const { paths, nodes } = drawGraph();
drawLegend();
fillPicker();
find("thinning").textContent = data.thinning;
slider.max = frames.length - 1;
for (const input of [slider, picker]) {
  input.addEventListener("input", () => show(slider.valueAsNumber));
}
curve.addEventListener("pointerdown", scrub);
curve.addEventListener("pointermove", scrub);
play.addEventListener("click", togglePlay);
show(data.first_shown);

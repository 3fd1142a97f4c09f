"use strict";
const select = root.querySelector("#connection");
const zoom = root.querySelector("#zoom");
const plot = root.querySelector("#correlogram");
const step = data.lags[1] - data.lags[0];
const short = (value, digits = 3) => Number(value.toPrecision(digits)).toLocaleString("en-US", { maximumFractionDigits: 6 });
const name = (edge) => `${edge.source} → ${edge.target}`;

const add = (tag, attributes, text = "") => {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  plot.append(node);
};

// Round values from 0 to `most`, about `count` of them.
const ticks = (most, count) => {
  const power = 10 ** Math.floor(Math.log10(most / count));
  const gap = Math.max(1, power * [1, 2, 5, 10].find((factor) => most / (power * factor) <= count));
  return Array.from({ length: Math.floor(most / gap) + 1 }, (_, index) => index * gap);
};

const draw = () => {
  const row = select.selectedIndex;
  const edge = data.edges[row];
  const [counts, baseline, effect] = [data.correlograms, data.baselines, data.effects].map(
    (curves) => curves[row].split(" ").map(Number),
  );
  const reach = Math.min(data.lags.at(-1), zoom.checked ? Math.max(20, edge.peak_ms + 12) : Infinity);
  const bins = data.lags.flatMap((lag, bin) => (Math.abs(lag) <= reach ? [bin] : []));
  const fitted = (bin) => Math.max(0, baseline[bin] + effect[bin]);
  // Spikes shared at lag zero can dwarf the rest.
  const apart = bins.filter((bin) => Math.abs(data.lags[bin]) > 0.5);
  const top = 1.08 * Math.max(1, ...apart.map((bin) => Math.max(counts[bin], fitted(bin))));
  const { width, height } = plot.getBoundingClientRect();
  const [left, bottom] = [58, height - 42];
  const x = (lag) => left + ((width - left - 10) * (lag + reach + step / 2)) / (2 * reach + step);
  const y = (count) => bottom - ((bottom - 8) * Math.min(count, top)) / top;
  const line = (some, value) => some.map((bin) => `${x(data.lags[bin])},${y(value(bin))}`).join(" ");

  plot.replaceChildren();
  plot.setAttribute("aria-label", `The correlogram of ${name(edge)}`);
  plot.style.color = edge.sign > 0 ? "var(--positive)" : "var(--negative)";
  for (const count of ticks(top, 5)) {
    add("path", { class: "grid", d: `M${left},${y(count)}H${width - 10}` });
    add("text", { class: "count", x: left - 6, y: y(count) + 4 }, short(count));
  }
  for (const lag of new Set(ticks(reach, 4).flatMap((lag) => [lag, -lag]))) {
    add("text", { x: x(lag), y: bottom + 17 }, short(lag));
  }
  add("text", { x: x(0), y: height - 6 }, `lag (ms), in bins of ${short(step)} ms`);
  add("text", { transform: `translate(12 ${bottom / 2}) rotate(-90)` }, "spike pairs");
  const bars = bins.map((bin) => `V${y(counts[bin])}H${x(data.lags[bin] + step / 2)}`).join("");
  add("path", { class: "bars", d: `M${x(data.lags[bins[0]] - step / 2)},${bottom}${bars}V${bottom}z` });
  add("path", { class: "zero", d: `M${x(0)},8V${bottom}` });
  const touched = bins.filter((bin) => effect[bin - 1] || effect[bin] || effect[bin + 1]);
  const back = line([...touched].reverse(), (bin) => baseline[bin]);
  add("polygon", { class: "effect", points: `${line(touched, fitted)} ${back}` });
  add("polyline", { class: "baseline", points: line(bins, (bin) => baseline[bin]) });

  root.querySelector("#connection-facts").textContent = [
    edge.sign > 0 ? "Excitatory" : "Inhibitory",
    `probability ${edge.probability > 0.999 ? "above 0.999" : short(edge.probability)}`,
    `delay ${short(edge.delay_ms)} ms`,
    `${short(Math.abs(edge.strength), 2)} spikes ${edge.sign > 0 ? "gained" : "lost"} per source spike`,
    ...(edge.same_tetrode ? ["on one tetrode"] : []),
  ].join(" · ");
};

data.edges.forEach((edge, row) => select.add(new Option(`${row + 1}. ${name(edge)}`)));
for (const button of root.querySelectorAll("[data-move]")) {
  button.addEventListener("click", () => {
    select.selectedIndex = (select.selectedIndex + Number(button.dataset.move) + select.length) % select.length;
    draw();
  });
}
if (data.n_connections > data.edges.length) {
  root.querySelector("#connection-limit").textContent =
    `These are the first ${short(data.edges.length)}; network.npz has them all.`;
}
root.addEventListener("change", draw);
window.addEventListener("resize", draw);
draw();

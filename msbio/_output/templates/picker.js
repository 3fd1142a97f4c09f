"use strict";
const select = root.querySelector("#unit");
const typeColors = new Map(data.type_colors);
const [columns, rows] = data.layout.shape; // rows is undefined unless the cells form a plane
const typed = data.units.some((unit) => unit.type !== data.units[0].type);
const number = (value) => value.toLocaleString("en-US");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const total = (values) => values.reduce((sum, value) => sum + Math.max(value, 0), 0);

const html = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);

const svg = (tag, attributes = {}) => {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
};

// A plane is a heat map with y upwards. Any other layout is a row of bars.
const cellBox = (cell, share) => {
  if (rows) {
    return { x: Math.floor(cell / rows), y: rows - 1 - (cell % rows), width: 1, height: 1 };
  }
  const height = 0.01 + 0.99 * Math.max(share, 0);
  return { x: cell + 0.05, y: 1 - height, width: 0.9, height };
};

const drawMap = (panel, values) => {
  const positive = values.filter((value) => value > 0).sort((a, b) => a - b);
  const largest = positive.at(-1) ?? 0;
  const top = positive[Math.ceil((rows ? data.scale_quantile : 1) * (positive.length - 1))] ?? 0;
  const picture = svg("svg", {
    viewBox: `0 0 ${columns} ${rows ?? 1}`,
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": `${panel.dataset.map} in each ${data.noun}, up to ${largest}`,
  });
  picture.style.aspectRatio = rows ? "1" : "2";
  values.forEach((value, cell) => {
    const share = Math.min(1, value / (top || 1));
    const fill = value < 0 ? data.no_data : data.ramp[Math.round(share * (data.ramp.length - 1))];
    const box = svg("rect", { ...cellBox(cell, share), fill });
    const tip = box.appendChild(svg("title"));
    tip.textContent = `${data.layout.names[cell]}: ${value < 0 ? "no data" : number(value)}`;
    picture.append(box);
  });
  const ramp = html("span", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${data.ramp})`;
  const scale = html("div", { className: "scale" });
  scale.append("0", ramp, `${top < largest ? "≥ " : ""}${number(top)}`);
  panel.replaceChildren(panel.firstElementChild, picture, scale);
};

const partnerRow = ([index, cells, coupling], most) => {
  const partner = data.units[index];
  const link = html("button", { type: "button", textContent: partner.label });
  link.addEventListener("click", () => show(index));
  const bar = html("span", { className: "bar" });
  bar.style.width = `${(10 * cells) / (most || 1)}rem`;
  bar.style.background = typeColors.get(partner.type);
  const row = html("tr");
  row.insertCell().append(link);
  row.insertCell().append(partner.type);
  row.insertCell().append(partner.tetrode ?? "");
  row.insertCell().append(bar, number(cells));
  row.insertCell().append(coupling ? coupling.toFixed(3) : "no bond");
  return row;
};

const partnerSummary = (unit) => {
  if (!unit.n_partners) return `This unit has no bond, in any ${data.noun} or pooled.`;
  const bonds = total(unit.bonds);
  const shares = unit.by_type.map(([type, n]) => `${type} ${Math.round((100 * n) / bonds)}%`);
  const cut = unit.n_partners > unit.partners.length;
  return [
    `${counted(unit.n_partners, "partner")}${cut ? `; the first ${unit.partners.length} are listed` : ""}.`,
    shares.length && typed ? `Its bonds in single ${data.noun}s go to: ${shares.join(", ")}.` : "",
  ].join(" ");
};

const show = (index) => {
  const unit = { ...data.units[index] };
  for (const map of ["spikes", "rate", "bonds"]) unit[map] = JSON.parse(unit[map]);
  select.value = index;
  root.querySelector("#unit-facts").textContent = [
    `type ${unit.type}`,
    ...(unit.tetrode === null ? [] : [`tetrode ${unit.tetrode}`]),
    counted(total(unit.spikes), "spike"),
    `${counted(total(unit.bonds), "bond")} in single ${data.noun}s`,
  ].join(" · ");
  for (const panel of root.querySelectorAll("[data-map]")) drawMap(panel, unit[panel.dataset.map]);
  root.querySelector("#partner-summary").textContent = partnerSummary(unit);
  const table = root.querySelector("#partners");
  table.hidden = !unit.n_partners;
  table.scrollTop = 0;
  table
    .querySelector("tbody")
    .replaceChildren(...unit.partners.map((partner) => partnerRow(partner, unit.partners[0][1])));
};

root.querySelector("#map-axes").textContent = [
  `${data.layout.axes}. Grey means no data. More time gathers more spikes and bonds.`,
  data.merged ? `Neighbouring ${data.noun}s are joined here to keep the page small.` : "",
].join(" ");
data.units.forEach((unit, index) => select.add(new Option(unit.label, index)));
select.addEventListener("change", () => show(Number(select.value)));
show(data.first_shown);

"use strict";
// Names come from users, so they only ever enter the page as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const policies = new Map(data.policies.map((policy) => [policy.name, policy]));
const WIDTH = 400, HEIGHT = 270, LEFT = 52, RIGHT = WIDTH - 16, TOP = 24;

function add(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function stroke(name) {
  const { colour, dashes } = policies.get(name);
  return { stroke: colour, "stroke-dasharray": dashes.map((dash) => 1.5 * dash).join(" "), "stroke-width": 1.8, fill: "none" };
}

function linearTicks(high) {
  const power = 10 ** Math.floor(Math.log10(high / 5));
  const step = power * [1, 2, 5, 10].find((factor) => high / (power * factor) <= 6);
  return Array.from({ length: Math.floor(high / step + 1e-9) + 1 }, (_, n) => +(n * step).toPrecision(6));
}

function logTicks(low, high) {
  const factors = high / low > 300 ? [1] : high / low > 12 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 6, 8];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    ticks.push(...factors.map((factor) => +(factor * 10 ** power).toPrecision(3)));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

// Draws the title and the y axis, and returns the chart with its y scale.
function frame(parent, title, values, logarithmic, bottom) {
  const svg = add(parent, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title });
  add(svg, "text", { x: LEFT, y: 13, "font-weight": 600 }, title);
  const positive = values.filter((value) => value > 0);
  const high = positive.length ? (logarithmic ? 1.4 : 1.05) * Math.max(...positive) : 1;
  const low = logarithmic ? 0.7 * Math.min(high / 2, ...positive) : 0;
  const warp = logarithmic ? Math.log : (value) => value;
  const y = (value) => bottom - ((bottom - TOP) * (warp(Math.min(Math.max(value, low), high)) - warp(low))) / (warp(high) - warp(low));
  for (const tick of logarithmic ? logTicks(low, high) : linearTicks(high)) {
    add(svg, "line", { x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick), stroke: "#e3e6ea" });
    add(svg, "text", { x: LEFT - 6, y: y(tick) + 4, "text-anchor": "end" }, tick && (tick < 1e-3 || tick >= 1e6) ? tick.toExponential() : tick);
  }
  add(svg, "line", { x1: LEFT, x2: RIGHT, y1: bottom, y2: bottom, stroke: "#778" });
  return { svg, y };
}

function drawCurves(parent, title, series, key, logarithmic) {
  const bottom = HEIGHT - 36;
  const { svg, y } = frame(parent, title, series.flatMap((each) => each[key][0]), logarithmic, bottom);
  const last = Math.max(1, ...series.flatMap((each) => each.budget));
  const x = (budget) => LEFT + ((RIGHT - LEFT) * budget) / last;
  for (const tick of linearTicks(last)) add(svg, "text", { x: x(tick), y: bottom + 15, "text-anchor": "middle" }, tick);
  add(svg, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, "budget");
  for (const each of series.toReversed()) {
    const [middle, low, high] = each[key].map((values) => values.map((value, n) => `${x(each.budget[n])},${y(value)}`));
    const { colour, dashes } = policies.get(each.policy);
    if (each.separate) {
      // A line between a few separate runs would lie above the true curve, so they stand alone.
      middle.forEach((point, n) => {
        const [cx, cy] = point.split(",");
        add(svg, "path", { d: `M${low[n]}L${high[n]}`, stroke: colour });
        const dot = add(svg, "circle", { cx, cy, r: 3.2, stroke: colour, fill: dashes.length ? "#fff" : colour });
        add(dot, "title", {}, `${each.policy}: ${each[key][0][n]}`);
      });
      continue;
    }
    add(svg, "polygon", { points: [...low, ...high.toReversed()].join(" "), fill: colour, opacity: 0.13 });
    // A probability of zero has no place on a log scale, so only its band is drawn.
    const points = middle.filter((_, n) => !logarithmic || each[key][0][n] > 0).join(" ");
    add(add(svg, "polyline", { points, ...stroke(each.policy) }), "title", {}, each.policy);
  }
}

function drawAllocation(parent, problem, series) {
  const names = problem.alternatives, slanted = names.some((name) => name.length > 3);
  const bottom = HEIGHT - (slanted ? 72 : 36), slot = (RIGHT - LEFT) / names.length;
  const title = "Share of the budget" + (names.length < problem.total ? ` (the top ${names.length} of ${problem.total})` : "");
  const { svg, y } = frame(parent, title, [...series.flatMap((each) => each.share[2]), ...(problem.optimal ?? [])], false, bottom);
  if (!slanted) add(svg, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, "alternative");
  names.forEach((name, i) => {
    const left = LEFT + i * slot, middle = left + slot / 2;
    const slant = slanted ? { "text-anchor": "end", transform: `rotate(-40 ${middle} ${bottom + 12})` } : { "text-anchor": "middle" };
    add(add(svg, "text", { x: middle, y: bottom + 15, ...slant }, problem.labels[i]), "title", {}, name);
    if (problem.optimal) {
      const top = y(problem.optimal[i]);
      add(svg, "rect", { x: left + 2, y: top, width: slot - 4, height: bottom - top, fill: "#aab", opacity: 0.35 });
    }
    series.forEach((each, n) => {
      const cx = left + slot * (0.15 + (0.7 * (n + 0.5)) / series.length), { colour, dashes } = policies.get(each.policy);
      add(svg, "line", { x1: cx, x2: cx, y1: y(each.share[1][i]), y2: y(each.share[2][i]), stroke: colour });
      const dot = add(svg, "circle", { cx, cy: y(each.share[0][i]), r: 2.4, stroke: colour, fill: dashes.length ? "#fff" : colour });
      add(dot, "title", {}, `${each.policy}: ${each.share[0][i]}`);
    });
  });
}

function drawProblems() {
  data.problems.forEach((problem, n) => {
    if (!problem) return; // A distribution of problems has no curves.
    const charts = document.querySelector(`#problem-${n} .charts`);
    const series = problem.series.filter((each) => policies.get(each.policy).drawn);
    charts.replaceChildren();
    drawCurves(charts, "Probability of false selection (lower is better)", series, "pfs", true);
    drawCurves(charts, "Opportunity cost (lower is better)", series, "cost", true);
    drawAllocation(charts, problem, series);
  });
}

function buildPicker() {
  const picker = document.getElementById("picker"), boxes = [];
  if (!picker) return;
  const others = document.createElement("details");
  others.appendChild(document.createElement("summary")).textContent = "Other forms";
  for (const policy of data.policies) {
    const label = (policy.is_strongest ? picker : others).appendChild(document.createElement("label"));
    const box = Object.assign(label.appendChild(document.createElement("input")), { type: "checkbox", checked: policy.drawn });
    box.addEventListener("change", () => { policy.drawn = box.checked; drawProblems(); });
    add(add(label, "svg", { width: 28, height: 8 }), "line", { x1: 0, x2: 28, y1: 4, y2: 4, ...stroke(policy.name) });
    label.append(policy.label);
    label.title = policy.name;
    boxes.push(box);
  }
  for (const [text, drawn] of [["All", true], ["None", false]]) {
    const button = Object.assign(picker.appendChild(document.createElement("button")), { type: "button", textContent: text });
    button.addEventListener("click", () => {
      data.policies.forEach((policy, n) => { policy.drawn = boxes[n].checked = drawn; });
      drawProblems();
    });
  }
  if (others.children.length > 1) picker.append(others);
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0], ascending = heading.ariaSort !== "ascending";
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = ascending ? "ascending" : "descending";
  const number = (cell) => (cell.dataset.order === "inf" ? Number.MAX_VALUE : Number(cell.dataset.order));
  const compare = (a, b) => ("order" in a.dataset ? number(a) - number(b) : a.textContent.localeCompare(b.textContent));
  const column = heading.cellIndex;
  body.append(...[...body.rows].sort((a, b) => (ascending ? 1 : -1) * compare(a.cells[column], b.cells[column])));
}

for (const heading of document.querySelectorAll(".sortable th")) heading.addEventListener("click", () => sortBy(heading));
buildPicker();
drawProblems();

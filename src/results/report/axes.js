
// Numbers, ranges and the frame of a chart. All text is set as text, and never as markup.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);

function written(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return isPlain ? String(rounded) : rounded.toExponential().replace("+", "");
}

// With enough digits to tell it from its neighbours within a range.
function writtenWithin(value, [low, high]) {
  const more = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low)));
  return written(value, Math.min(15, 4 + Math.max(0, more)));
}

// Never empty. Values that differ by less than `rounding` of their size, or than `resolution`, are one.
function rangeOf(values, rounding, resolution = 0) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (high - low > Math.max(rounding * size, resolution)) return [low, high];
  const middle = size > resolution ? (low + high) / 2 : 0;
  const half = Math.max(0.05 * Math.abs(middle), 1000 * resolution) || 1;
  return [middle - half, middle + half];
}

function ticks([low, high], most, leastStep = 0) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const fitting = [1, 2, 5, 10].map((times) => times * power).find((step) => (high - low) / step <= most);
  const step = Math.max(fitting, leastStep);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

function shape(parent, name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function block(parent, name, text = "") {
  return parent.appendChild(Object.assign(document.createElement(name), { textContent: text }));
}

// An area of some size with its two axes, and room to its right. Gives the places of values in it.
function frame(parent, { width, height, x, y, xLabel, yLabel, isLog = false, right = 36 }) {
  const yTicks = ticks(y, Math.max(2, height / 36), isLog ? 1 : 0);
  const yTexts = yTicks.map((at) => (isLog ? written(10 ** at) : writtenWithin(at, y)));
  const [left, top] = [Math.max(36, 12 + 8 * Math.max(...yTexts.map((text) => text.length))), 28];
  const size = [left + width + right, top + height + 44];
  const svg = shape(parent, "svg", { viewBox: `0 0 ${size[0]} ${size[1]}`, width: size[0], height: size[1] });
  const across = (value) => left + (width * (value - x[0])) / (x[1] - x[0]);
  const down = (value) => top + (height * (y[1] - value)) / (y[1] - y[0]);
  const stroke = "#8892a0";
  for (const at of ticks(x, Math.max(2, width / 70))) {
    shape(svg, "path", { d: `M${across(at)},${top + height}v5`, stroke });
    shape(svg, "text", { x: across(at), y: top + height + 18, "text-anchor": "middle" }, writtenWithin(at, x));
  }
  yTicks.forEach((at, index) => {
    shape(svg, "path", { d: `M${left},${down(at)}h-5`, stroke });
    shape(svg, "text", { x: left - 8, y: down(at) + 4, "text-anchor": "end" }, yTexts[index]);
  });
  shape(svg, "rect", { x: left, y: top, width, height, fill: "none", stroke });
  shape(svg, "text", { x: left + width / 2, y: size[1] - 6, "text-anchor": "middle" }, xLabel);
  shape(svg, "text", { x: 2, y: 14, "font-weight": 600 }, yLabel);
  return { svg, left, top, size, across, down };
}

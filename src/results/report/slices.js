
// A slice of any field, which can be moved through the box.

const AXIS_NAMES = ["x", "y", "z"];
const SOLID = [150, 150, 150];
// In pixels.
const ARROW_SPACING = 32;

// Each scalar that can be shown, as a function of a cell. It is NaN in a solid.
function quantities({ layers, levels, numbers, dimension }) {
  const bytes = new DataView(Uint8Array.from(atob(numbers), (letter) => letter.charCodeAt(0)).buffer);
  const column = (index) => (cell) => bytes.getFloat32(4 * (cell * levels.length + index), true) + levels[index];
  let next = 0;
  const all = layers.map((layer) => ({ ...layer, parts: Array.from({ length: layer.components }, () => column(next++)) }));
  const [velocity, voidFraction] = ["velocity", "void_fraction"].map((name) => all.find((layer) => layer.name === name));
  const phi = voidFraction.parts[0];
  const superficial = velocity.parts.map((part) => (cell) => phi(cell) * part(cell));
  all.splice(1, 0, { ...velocity, name: "superficial_velocity", parts: superficial });
  const scalars = all.flatMap(({ name, unit, resolution, isCarried, parts }) => {
    const scalar = (label, of) => ({ label, unit, resolution, isCarried, at: (cell) => (phi(cell) > 0 ? of(cell) : NaN) });
    if (parts.length === 1) return [scalar(name, parts[0])];
    const length = scalar(`|${name}|`, (cell) => Math.hypot(...parts.map((part) => part(cell))));
    return [length, ...parts.slice(0, dimension).map((part, axis) => scalar(`${name}_${AXIS_NAMES[axis]}`, part))];
  });
  return { scalars, velocity };
}

function colourOf(value, [low, high]) {
  if (Number.isNaN(value)) return SOLID;
  return data.colours[Math.max(0, Math.min(255, Math.floor((256 * (value - low)) / (high - low))))];
}

// `colour` takes a column, and a row from the bottom.
function paint(parent, area, [left, width, height], [columns, rows], colour) {
  const canvas = Object.assign(block(parent, "canvas"), { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  for (let pixel = 0; pixel < columns * rows; pixel++) {
    image.data.set([...colour(pixel % columns, rows - 1 - Math.floor(pixel / columns)), 255], 4 * pixel);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  const percent = (length, axis) => `${(100 * length) / area.size[axis]}%`;
  const place = { left: percent(left, 0), top: percent(area.top, 1), width: percent(width, 0), height: percent(height, 1) };
  Object.assign(canvas.style, place);
  return parent.insertBefore(canvas, area.svg);
}

// `flow` gives the direction at a place between 0 and 1, with a length of at most one.
function drawArrows(area, [width, height], flow) {
  const counts = [width, height].map((length) => Math.max(1, Math.round(length / ARROW_SPACING)));
  let path = "";
  for (let index = 0; index < counts[0] * counts[1]; index++) {
    const place = [((index % counts[0]) + 0.5) / counts[0], (Math.floor(index / counts[0]) + 0.5) / counts[1]];
    const [u, v] = flow(place).map((part) => 0.35 * ARROW_SPACING * part);
    if (!(Math.hypot(u, v) > 2)) continue;
    const [x, y] = [area.left + place[0] * width + u, area.top + (1 - place[1]) * height - v];
    const barb = (side) => `M${x},${y}l${-0.6 * u + side * v},${0.6 * v + side * u}`;
    path += `M${x},${y}l${-2 * u},${2 * v}${barb(0.35)}${barb(-0.35)}`;
  }
  for (const [stroke, thickness] of [["#0007", 3], ["#fff", 1.2]]) {
    shape(area.svg, "path", { d: path, stroke, "stroke-width": thickness, "stroke-linecap": "round", class: "arrows" });
  }
}

function showSlices(fields) {
  const { dimension, coordinates, bounds } = fields;
  const [field, axis, place, at, arrows, map, readout] = ["field", "axis", "place", "at", "arrows", "map", "value"].map(
    (id) => document.getElementById(id),
  );
  const { scalars, velocity } = quantities(fields);
  const counts = coordinates.map((centres) => centres.length);
  const cells = Array.from({ length: counts[0] * counts[1] * counts[2] }, (_, cell) => cell);
  const fastest = cells.reduce((most, cell) => Math.max(most, scalars[0].at(cell) || 0), 0);

  function draw() {
    const scalar = scalars[field.selectedIndex];
    const unit = ["1", ""].includes(scalar.unit) ? "" : scalar.unit;
    const label = unit ? `${scalar.label} (${unit})` : scalar.label;
    const rounding = unit === "Pa" ? 1e-12 : 1e-5;
    map.replaceChildren();
    if (dimension === 1) {
      const series = [{ label: scalar.label, points: cells.map((cell) => [coordinates[0][cell], scalar.at(cell)]) }];
      return drawChart(map, { x: "x (m)", y: label, rounding, resolution: scalar.resolution, series }, [760, 300]);
    }
    // The colours are those of the whole box, so that slices can be compared.
    const range = (scalar.range ??= rangeOf(cells.map(scalar.at), rounding, scalar.resolution));
    const normal = axis.selectedIndex;
    const along = [0, 1, 2].filter((other) => other !== normal);
    const positionOf = (column, row) => Object.assign([], { [along[0]]: column, [along[1]]: row, [normal]: +place.value });
    const cellOf = ([x, y, z]) => x + counts[0] * (y + counts[1] * z);
    const under = (shares) => positionOf(...along.map((one, k) => Math.max(0, Math.min(counts[one] - 1, Math.floor(shares[k] * counts[one])))));
    // True to scale, unless a side would shrink to a sliver.
    const lengths = along.map((one) => bounds[one][1] - bounds[one][0]);
    const scale = Math.min(760 / lengths[0], 520 / lengths[1]);
    const [width, height] = lengths.map((length) => Math.max(140, length * scale));
    const [x, y] = along.map((one) => bounds[one]);
    const [xLabel, yLabel] = along.map((one) => `${AXIS_NAMES[one]} (m)`);
    const holder = block(map, "div");
    const area = frame(holder, { width, height, x, y, xLabel, yLabel, right: 150 });
    const colour = (column, row) => colourOf(scalar.at(cellOf(positionOf(column, row))), range);
    const canvas = paint(holder, area, [area.left, width, height], along.map((one) => counts[one]), colour);
    const bar = area.left + width + 30;
    paint(holder, area, [bar, 16, height], [1, 256], (_, row) => data.colours[row]);
    for (const tick of ticks(range, Math.max(2, height / 36))) {
      const level = area.top + (height * (range[1] - tick)) / (range[1] - range[0]);
      shape(area.svg, "text", { x: bar + 22, y: level + 4 }, writtenWithin(tick, range));
    }
    shape(area.svg, "text", { x: area.size[0] - 2, y: 14, "text-anchor": "end", "font-weight": 600 }, label);
    if (arrows.checked && fastest > velocity.resolution) {
      drawArrows(area, [width, height], (shares) => {
        const parts = along.map((one) => velocity.parts[one](cellOf(under(shares))));
        const drawn = [(parts[0] * width) / lengths[0], (parts[1] * height) / lengths[1]];
        // By the root of the speed, so that slow flow shows too.
        return drawn.map((part) => (part / Math.hypot(...drawn)) * Math.sqrt(Math.hypot(...parts) / fastest));
      });
    }
    at.textContent = `${AXIS_NAMES[normal]} = ${written(coordinates[normal][place.value])} m`;
    canvas.addEventListener("pointermove", (event) => {
      const box = canvas.getBoundingClientRect();
      const position = under([(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height]);
      const value = scalar.at(cellOf(position));
      const point = position.slice(0, dimension).map((index, one) => writtenWithin(coordinates[one][index], bounds[one]));
      const found = Number.isNaN(value) ? "solid" : `${scalar.label} = ${writtenWithin(value, range)} ${unit}`;
      readout.textContent = `${found.trim()} at (${point.join(", ")}) m`;
    });
  }

  function turn(index) {
    place.max = counts[axis.selectedIndex] - 1;
    place.value = index;
    draw();
  }

  scalars.forEach((scalar) => block(field, "option", scalar.label));
  // Heat or a species, where there is one, is what the run was made for.
  field.selectedIndex = Math.max(0, scalars.findIndex(({ isCarried }) => isCarried));
  document.querySelectorAll(".of-box").forEach((control) => (control.hidden = dimension < 3));
  document.querySelectorAll(".of-map, #value").forEach((control) => (control.hidden = dimension < 2));
  [field, place, arrows].forEach((control) => control.addEventListener("input", draw));
  axis.addEventListener("input", () => turn(Math.floor(counts[axis.selectedIndex] / 2)));
  axis.selectedIndex = dimension === 3 ? data.slice[0] : 2;
  turn(Math.floor(data.slice[1] / fields.strides[axis.selectedIndex]));
}

if (data.fields) showSlices(data.fields);

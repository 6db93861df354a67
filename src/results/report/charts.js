
// Line charts, whose captions give the values under the pointer.

const LINE_COLOURS = ["#1f77b4", "#e8710a", "#2c8c2c", "#d62728", "#8458b3", "#8c564b"];

function nearest(points, distance) {
  return points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
}

function drawChart(parent, chart, [width, height] = [390, 210]) {
  const placed = (value) => (chart.isLog ? Math.log10(value) : value);
  const lines = chart.series
    .map((series) => ({ ...series, points: series.points.filter(([, value]) => Number.isFinite(placed(value))) }))
    .filter((series) => series.points.length > 0);
  const points = lines.flatMap((series) => series.points);
  const x = rangeOf(points.map(([at]) => at), 1e-12);
  const [low, high] = rangeOf(points.map(([, value]) => placed(value)), chart.rounding, chart.resolution);
  const margin = 0.05 * (high - low);
  const y = chart.isLog ? [Math.floor(low), Math.ceil(high)] : [low - margin, high + margin];
  const figure = block(parent, "figure");
  const area = frame(figure, { width, height, x, y, xLabel: chart.x, yLabel: chart.y, isLog: chart.isLog });
  const caption = block(figure, "figcaption");
  const legends = lines.map((series, index) => {
    const stroke = series.isGuide ? "#777" : LINE_COLOURS[index % LINE_COLOURS.length];
    const places = series.points.map(([at, value]) => `${area.across(at)},${area.down(placed(value))}`);
    const dashes = series.isGuide ? "6 4" : "none";
    const style = { fill: "none", stroke, "stroke-width": 2, "stroke-linecap": "round", "stroke-dasharray": dashes };
    shape(area.svg, "polyline", { points: [places[0], ...places].join(" "), ...style });
    const legend = block(caption, "span", `— ${series.label}`);
    legend.style.color = stroke;
    return legend;
  });
  const cursor = shape(area.svg, "path", { stroke: "#8892a0" });
  area.svg.addEventListener("pointermove", (event) => {
    const bounds = area.svg.getBoundingClientRect();
    const pointer = ((event.clientX - bounds.left) * area.size[0]) / bounds.width;
    lines.forEach((series, index) => {
      const [at, value] = nearest(series.points, ([other]) => Math.abs(area.across(other) - pointer));
      const text = chart.isLog ? written(value) : writtenWithin(value, y);
      legends[index].textContent = `— ${series.label}: ${text} at ${written(at)}`;
      cursor.setAttribute("d", `M${area.across(at)},${area.top}v${height}`);
    });
  });
}

for (const kind of ["histories", "profiles"]) {
  data[kind].forEach((chart) => drawChart(document.querySelector(`#${kind} .charts`), chart));
}

// Supports, loads and extremes, and the diagrams of a beam. `place` takes a point of the member to the screen.
const INK = "#1c2330", LOAD = "#c92a2a";
const DIAGRAMS = [["normal_force", "Normal force N"], ["shear_force", "Shear force V"], ["moment", "Bending moment M"]];
const moved = (point, direction, factor) => point.map((x, axis) => x + factor * direction[axis]);

function stroke(pen, ...lines) {
  for (const points of lines) {
    trace(pen, points);
    pen.stroke();
  }
}

// An arrow of a length in pixels whose tip is on the member.
function drawArrow(pen, place, { at, load }, length) {
  const tip = place(at), [dx, dy, dz] = turned(load), scale = length / Math.hypot(dx, dy, dz);
  const [x, y] = [dx * scale, dy * scale], seen = Math.hypot(x, y);
  if (!(seen > 2)) return;
  const barb = (side) => [tip[0] - (7 * x + 3 * side * y) / seen, tip[1] - (7 * y - 3 * side * x) / seen];
  stroke(pen, [[tip[0] - x, tip[1] - y], tip], [barb(1), tip, barb(-1)]);
}

// The usual symbols, drawn below the point and turned to the side where only x is held.
function drawSupport(pen, [x, y], boundary, unit) {
  const sideways = boundary.held.length === 1 && boundary.held[0] === "x";
  const at = (across, down) => (sideways ? [x - unit * down, y + unit * across] : [x + unit * across, y + unit * down]);
  const isFixed = boundary.held.length >= corners;
  pen.fillStyle = boundary.clamped ? INK : "#fff";
  if (boundary.clamped) trace(pen, [at(-0.6, -0.6), at(0.6, -0.6), at(0.6, 0.6), at(-0.6, 0.6), at(-0.6, -0.6)]);
  else if (boundary.held.length > 0) trace(pen, [at(0, 0), at(0.7, 1.2), at(-0.7, 1.2), at(0, 0)]);
  else trace(pen, [[0, 0], [0, 0.3], [0.5, 0.5], [-0.5, 0.8], [0.5, 1.1], [-0.5, 1.4], [0, 1.6]].map((step) => at(...step)));
  if (boundary.clamped || boundary.held.length > 0) pen.fill();
  pen.stroke();
  if (!isFixed) stroke(pen, [at(-0.9, 1.6), at(0.9, 1.6)]);
  else if (!boundary.clamped) stroke(pen, [at(-1.1, 1.2), at(1.1, 1.2)]);
}

function drawBoundaries(pen, place, { marks }, withLoads) {
  for (const boundary of marks.boundaries) {
    const unit = boundary.points.length > 4 ? 6 : 11;
    for (const point of boundary.points) {
      Object.assign(pen, { strokeStyle: INK, lineWidth: 1.2 });
      if (boundary.clamped || boundary.held.length > 0 || boundary.springs) drawSupport(pen, place(point.at), boundary, unit);
      if (boundary.hinge) {
        pen.beginPath();
        pen.arc(...place(point.at).slice(0, 2), 0.5 * unit, 0, 2 * Math.PI);
        pen.fillStyle = "#fff";
        pen.fill();
        pen.stroke();
      }
      Object.assign(pen, { strokeStyle: LOAD, lineWidth: unit / 5 });
      if (withLoads) drawArrow(pen, place, point, 4.5 * unit);
    }
    const [x, y] = place(boundary.points[Math.floor(boundary.points.length / 2)].at);
    if (withLoads) label(pen, boundary.given ? `${boundary.name}: ${boundary.given}` : boundary.name, x, y + 32, "center");
  }
}

function drawExtremes(pen, place, { marks }, field, offset = () => [0, 0]) {
  const extremes = marks.extremes[field] ?? [], largest = Math.max(...extremes.map(({ value }) => Math.abs(value)));
  extremes.forEach(({ value, at }, end) => {
    // A zero at a pin, or the second end of a constant, says nothing.
    if (Math.abs(value) <= 1e-4 * largest || (end === 0 && extremes[1].value - value < 1e-4 * largest)) return;
    const [x, y] = moved(place(at).slice(0, 2), offset(at, value), 1), text = `${["min", "max"][end]} ${short(value)}`;
    const above = offset(at, value)[1] <= 0, half = pen.measureText(text).width / 2 + 3;
    const [middle, line] = [Math.min(Math.max(x, half), pen.canvas.clientWidth - half), y + (above ? -15 : 15)];
    pen.fillStyle = "#ffffffd9";
    pen.fillRect(middle - half, line - 8, 2 * half, 16);
    label(pen, text, middle, line, "center");
    pen.beginPath();
    pen.arc(x, y, 3.5, 0, 2 * Math.PI);
    pen.fillStyle = "#d9480f";
    pen.fill();
  });
}

function drawMarks(pen, place, member, field) {
  const largest = Math.max(...member.marks.loads.map(({ load }) => Math.hypot(...load)));
  Object.assign(pen, { strokeStyle: LOAD, lineWidth: 1 });
  for (const arrow of member.marks.loads) drawArrow(pen, place, arrow, (26 * Math.hypot(...arrow.load)) / largest);
  drawBoundaries(pen, place, member, true);
  if (field !== null) drawExtremes(pen, place, member, field);
}

// The value is laid off along the normal. That puts the moment on the side that is in tension.
function drawDiagram(canvas, member, field, title) {
  const { pen, width, height } = blank(canvas), values = member.fields[field];
  const vector = (all, vertex) => Array.from(all.subarray(3 * vertex, 3 * vertex + 3));
  const [xs, ys] = [0, 1].map((axis) => range([member.points], axis, 3));
  const pixels = Math.min((width - 130) / (xs[1] - xs[0] || 1e-300), (height - 150) / (ys[1] - ys[0] || 1e-300));
  const place = ([x, y]) => [width / 2 + pixels * (x - (xs[0] + xs[1]) / 2), height / 2 + 10 - pixels * (y - (ys[0] + ys[1]) / 2)];
  // What is only rounding beside the other diagrams stays flat.
  const others = DIAGRAMS.map(([name]) => member.largest[data.fields.indexOf(name)] / (name === "moment" ? size : 1));
  const isZero = member.largest[field] / (data.fields[field] === "moment" ? size : 1) <= 1e-7 * Math.max(...others);
  const reach = isZero ? 0 : 40 / member.largest[field];
  const offset = (vertex, value) => [reach * value * member.normals[3 * vertex], -reach * value * member.normals[3 * vertex + 1]];
  const ordinate = (vertex) => [place(vector(member.points, vertex)), moved(place(vector(member.points, vertex)), offset(vertex, values[vertex]), 1)];
  const segments = Array.from({ length: member.facets.length / 2 }, (_, k) => [ordinate(member.facets[2 * k]), ordinate(member.facets[2 * k + 1]), values[member.facets[2 * k]] + values[member.facets[2 * k + 1]]]);
  for (const [[foot, tip], [nextFoot, nextTip], sum] of segments) {
    Object.assign(pen, { fillStyle: sum > 0 ? "#a5c8f0" : "#f5b8b0", lineWidth: 0.6 });
    pen.strokeStyle = pen.fillStyle;
    stroke(pen, [foot, tip, nextTip, nextFoot, foot]);
    pen.fill();
  }
  for (const [[foot, tip], [nextFoot, nextTip]] of segments) {
    Object.assign(pen, { strokeStyle: "#566073", lineWidth: 1 });
    stroke(pen, [tip, nextTip]);
    Object.assign(pen, { strokeStyle: INK, lineWidth: 2 });
    stroke(pen, [foot, nextFoot]);
  }
  drawBoundaries(pen, place, member, false);
  const distance = (vertex, at) => Math.hypot(...moved(vector(member.points, vertex), at, -1));
  const nearest = (at) => values.reduce((best, _, vertex) => (distance(vertex, at) < distance(best, at) ? vertex : best), 0);
  if (!isZero) drawExtremes(pen, place, member, field, (at, value) => offset(nearest(at), value));
  label(pen, isZero ? `${title}: zero` : title, 12, 16);
}

function drawDiagrams(member) {
  const fields = DIAGRAMS.map(([name]) => data.fields.indexOf(name));
  element("diagrams-part").hidden = corners !== 2 || fields.includes(-1);
  if (element("diagrams-part").hidden) return;
  DIAGRAMS.forEach(([name, title], k) => drawDiagram(element(`diagram-${name}`), member, fields[k], title));
}

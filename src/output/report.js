"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const decode = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const unpack = ({ low, step, steps }) => Float64Array.from(decode(steps, Uint16Array), (count) => low + step * count);
const members = data.members.map((member) => ({
  ...member,
  points: unpack(member.points),
  motion: unpack(member.motion),
  normals: unpack(member.normals),
  facets: decode(member.facets.vertices, member.facets.width === 2 ? Uint16Array : Uint32Array),
  fields: member.fields.map(unpack),
  modes: member.modes.map(unpack),
}));
const corners = data.dimension;
const short = (value) => {
  const rounded = Number(value.toPrecision(4));
  return rounded !== 0 && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e6) ? rounded.toExponential() : String(rounded);
};

function range(arrays, first = 0, stride = 1) {
  let low = Infinity, high = -Infinity;
  for (const values of arrays) {
    for (let k = first; k < values.length; k += stride) {
      low = Math.min(low, values[k]);
      high = Math.max(high, values[k]);
    }
  }
  return low <= high ? [low, high] : [0, 0];
}

const box = [0, 1, 2].map((axis) => range(members.map((member) => member.points), axis, 3));
const size = Math.hypot(...box.map(([low, high]) => high - low));
const largestMotion = Math.max(...range(members.map((member) => member.motion)).map(Math.abs));
const camera = { turn: corners === 3 ? -0.6 : 0, tilt: corners === 3 ? 1.1 : 0, zoom: 1, shift: [0, 0] };

// Even in lightness, so that it reads in grey and with colour blindness.
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
function colour(share, light = 1) {
  const at = Math.min(Math.max(share, 0), 0.9999) * (RAMP.length - 1), low = Math.floor(at);
  return `rgb(${RAMP[low].map((part, k) => Math.round(light * (part + (at - low) * (RAMP[low + 1][k] - part))))})`;
}

function blank(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio || 1];
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: "13px system-ui, sans-serif", lineJoin: "round", lineCap: "round", textBaseline: "middle" });
  return { pen, width, height };
}

function trace(pen, points) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
}

function label(pen, text, x, y, align = "left") {
  Object.assign(pen, { fillStyle: "#1c2330", textAlign: align });
  pen.fillText(text, x, y);
}

// Right, down and towards the reader.
function turned([x, y, z]) {
  const { turn, tilt } = camera, back = x * Math.sin(turn) + y * Math.cos(turn);
  return [x * Math.cos(turn) - y * Math.sin(turn), -back * Math.cos(tilt) - z * Math.sin(tilt), z * Math.cos(tilt) - back * Math.sin(tilt)];
}

// The segments that only one facet has. Cells share no vertices, so those are matched by position.
function outline(member) {
  const name = (vertex) => member.points.subarray(3 * vertex, 3 * vertex + 3).map((x) => Math.round((2e4 * x) / size + 0.137)).join();
  const edges = new Map();
  for (let k = 0; k < member.facets.length; k += corners) {
    for (let side = 0; side < (corners === 3 ? 3 : 1); side++) {
      const ends = [member.facets[k + side], member.facets[k + ((side + 1) % corners)]], names = ends.map(name).sort();
      if (names[0] !== names[1] && !edges.delete(names.join(" "))) edges.set(names.join(" "), ends);
    }
  }
  return corners === 3 ? withoutSeams(member, [...edges.values()]) : [...edges.values()];
}

// Two cells may cut their common face into different segments. Those run side by side, as no two on a rim do.
function withoutSeams({ points }, edges) {
  const at = (vertex, axis) => points[3 * vertex + axis];
  const passes = ([a, b], [x, y, z], reach) => {
    const [dx, dy, dz] = [at(b, 0) - at(a, 0), at(b, 1) - at(a, 1), at(b, 2) - at(a, 2)];
    const [px, py, pz] = [x - at(a, 0), y - at(a, 1), z - at(a, 2)];
    const share = Math.min(Math.max((px * dx + py * dy + pz * dz) / (dx * dx + dy * dy + dz * dz), 0), 1);
    return (px - share * dx) ** 2 + (py - share * dy) ** 2 + (pz - share * dz) ** 2 < reach * reach;
  };
  return edges.filter((edge) => {
    const middle = [0, 1, 2].map((axis) => (at(edge[0], axis) + at(edge[1], axis)) / 2);
    const reach = 0.7 * Math.hypot(...middle.map((x, axis) => x - at(edge[0], axis)));
    return !edges.some((other) => other !== edge && passes(other, middle, reach));
  });
}

function drawMembers(shown, chosen, field, magnification, legend) {
  const { pen, width, height } = blank(element("view"));
  const extents = box.map(([low, high]) => Math.max(high - low, 0.05 * size) + 0.25 * size);
  const pixels = camera.zoom * (corners === 3 ? (1.15 * Math.min(width - 110, height)) / size : Math.min((width - 130) / extents[0], height / extents[1]));
  const place = (point) => {
    const [x, y, depth] = turned(box.map(([low, high], axis) => point[axis] - (low + high) / 2));
    return [(width - 100) / 2 + camera.shift[0] + pixels * x, height / 2 + camera.shift[1] + pixels * y, pixels * depth];
  };
  const project = (member, vertex, factor) => place([0, 1, 2].map((axis) => member.points[3 * vertex + axis] + factor * member.motion[3 * vertex + axis]));
  const [low, high] = range(shown.map((member) => member.fields[field]));
  const facets = [];
  for (const member of shown) {
    const points = Array.from(member.fields[field], (_, vertex) => project(member, vertex, magnification));
    for (let k = 0; k < member.facets.length; k += corners) {
      const vertices = Array.from(member.facets.subarray(k, k + corners));
      const mean = (of) => vertices.reduce((sum, vertex) => sum + of(vertex), 0) / corners;
      const share = (mean((vertex) => member.fields[field][vertex]) - low) / (high - low || 1);
      facets.push({ points: vertices.map((vertex) => points[vertex]), depth: mean((vertex) => points[vertex][2]), share, member });
    }
  }
  for (const { points, share, member } of facets.sort((a, b) => a.depth - b.depth)) {
    const [a, b] = [1, corners - 1].map((k) => points[k].map((x, axis) => x - points[0][axis]));
    const normal = [0, 1, 2].map((k) => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);
    pen.fillStyle = pen.strokeStyle = colour(share, corners === 3 ? 0.7 + (0.3 * Math.abs(normal[2])) / (Math.hypot(...normal) || 1) : 1);
    pen.lineWidth = corners === 3 ? 0.7 : member === chosen ? 7 : 3;
    trace(pen, corners === 3 ? [...points, points[0]] : points);
    pen.fill();
    pen.stroke();
  }
  Object.assign(pen, { strokeStyle: "#8a92a1", lineWidth: 1 });
  for (const ends of (chosen.outline ??= outline(chosen))) {
    trace(pen, ends.map((vertex) => project(chosen, vertex, 0)));
    pen.stroke();
  }
  drawMarks(pen, place, chosen, legend === data.fields[field] ? field : null);
  Object.assign(pen, { strokeStyle: "#8a92a1", lineWidth: 1 });
  ["x", "y", "z"].slice(0, corners).forEach((name, axis) => {
    const [x, y] = turned([0, 1, 2].map((k) => Number(k === axis)));
    trace(pen, [[50, height - 50], [50 + 28 * x, height - 50 + 28 * y]]);
    pen.stroke();
    label(pen, name, 50 + 38 * x, height - 50 + 38 * y, "center");
  });
  for (let y = 0; y < 200; y++) {
    pen.fillStyle = colour(1 - y / 199);
    pen.fillRect(width - 100, 44 + y, 14, 1.5);
  }
  label(pen, legend, width - 14, 22, "right");
  [0, 0.5, 1].forEach((share) => label(pen, short(high + share * (low - high)), width - 80, 44 + 200 * share));
}

function drawChart(canvas, title, values, chosen) {
  const { pen, width, height } = blank(canvas), top = Math.max(...values) || 1;
  const [first, last] = [members[0].level, members.at(-1).level];
  const place = (level, value) => [76 + ((width - 106) * (level - first)) / (last - first), height - 42 - ((height - 80) * value) / top];
  Object.assign(pen, { strokeStyle: "#e1e4ea", lineWidth: 1 });
  for (const share of [0, 0.5, 1]) {
    trace(pen, [place(first, share * top), place(last, share * top)]);
    pen.stroke();
    label(pen, short(share * top), 68, place(first, share * top)[1], "right");
    label(pen, short(first + share * (last - first)), place(first + share * (last - first), 0)[0], height - 28, "center");
  }
  label(pen, "level", width / 2 + 23, height - 12, "center");
  label(pen, `${title}: ${short(values[chosen])} on level ${short(members[chosen].level)}`, 76, 16);
  Object.assign(pen, { strokeStyle: "#3b528b", fillStyle: "#d9480f", lineWidth: 2 });
  trace(pen, members.map((member, k) => place(member.level, values[k])));
  pen.stroke();
  pen.beginPath();
  pen.arc(...place(members[chosen].level, values[chosen]), 5, 0, 2 * Math.PI);
  pen.fill();
}

function draw() {
  const [chosen, field] = [Number(element("level").value), element("field").selectedIndex];
  const magnification = largestMotion > 0 ? (element("scale").value * 0.06 * size) / largestMotion : 0;
  element("level-text").textContent = short(members[chosen].level);
  element("scale-text").textContent = `× ${short(magnification)}`;
  const mode = element("mode").selectedIndex - 1;
  element("mode-text").textContent = "";
  element("scale-text").hidden = mode >= 0;
  if (mode >= 0) drawMode(chosen, mode, field);
  else drawMembers(element("all").checked ? members : [members[chosen]], members[chosen], field, magnification, data.fields[field]);
  drawFindings(members[chosen], field);
  drawDiagrams(members[chosen]);
  element("response-part").hidden = members.length === 1;
  if (members.length === 1) return;
  drawChart(element("energy"), "energy", members.map((member) => member.energy), chosen);
  drawChart(element("largest"), `largest |${data.fields[field].replaceAll("|", "")}|`, members.map((member) => member.largest[field]), chosen);
}

let pending = false;
function redraw() {
  if (pending) return;
  pending = true;
  requestAnimationFrame(() => {
    pending = false;
    draw();
  });
}

data.fields.forEach((name) => element("field").add(new Option(name)));
Object.assign(element("level"), { max: members.length - 1, value: Math.floor(members.length / 2) });
element("all").checked = corners === 2;
document.addEventListener("input", redraw);
document.addEventListener("change", redraw);
window.addEventListener("resize", redraw);
let grip = null;
element("view").addEventListener("pointerdown", (event) => (grip = event));
window.addEventListener("pointerup", () => (grip = null));
window.addEventListener("pointermove", (event) => {
  if (!grip) return;
  const [right, down] = [event.clientX - grip.clientX, event.clientY - grip.clientY];
  if (corners === 3) Object.assign(camera, { turn: camera.turn + right / 150, tilt: camera.tilt - down / 150 });
  else camera.shift = [camera.shift[0] + right, camera.shift[1] + down];
  grip = event;
  redraw();
});
element("view").addEventListener("wheel", (event) => {
  event.preventDefault();
  camera.zoom *= Math.exp(-event.deltaY / 600);
  redraw();
});

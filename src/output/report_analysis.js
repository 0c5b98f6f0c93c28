
// What an analysis adds to the page: its modes in motion, and charts of what it found.
const CURVE_COLOURS = ["#3b528b", "#d9480f", "#21918c", "#9c36b5", "#8a6d00", "#495057"];
const MOST_CURVES = 12;
const MILLISECONDS_A_SWING = 2000;
const foundOn = (member) => (member.found.frequencies.length || member.found.factors.length || member.found.energies || member.found.path.length ? member.found : data.found);

// Each curve has a name and points [x, y]. `mark` is an x at which to draw a line.
function drawCurves(canvas, { title, across, curves, mark }) {
  const { pen, width, height } = blank(canvas);
  const [first, last] = range(curves.map((curve) => curve.points.flat()), 0, 2);
  const [least, most] = range(curves.map((curve) => curve.points.flat()), 1, 2);
  const [low, high] = [Math.min(least, 0), Math.max(most, 0)];
  const place = ([x, y]) => [76 + ((width - 106) * (x - first)) / (last - first || 1), height - 42 - ((height - 92) * (y - low)) / (high - low || 1)];
  Object.assign(pen, { strokeStyle: "#e1e4ea", lineWidth: 1 });
  for (const share of [0, 0.5, 1]) {
    const [x, y] = [first + share * (last - first), low + share * (high - low)];
    trace(pen, [place([first, y]), place([last, y])]);
    pen.stroke();
    label(pen, short(y), 68, place([first, y])[1], "right");
    label(pen, short(x), place([x, low])[0], height - 28, "center");
  }
  label(pen, across, width / 2 + 23, height - 12, "center");
  label(pen, title, 76, 16);
  if (mark !== undefined) {
    pen.strokeStyle = "#8a92a1";
    trace(pen, [place([mark, low]), place([mark, high])]);
    pen.stroke();
  }
  let left = 76;
  curves.forEach(({ name, points }, index) => {
    pen.fillStyle = pen.strokeStyle = CURVE_COLOURS[index % CURVE_COLOURS.length];
    pen.lineWidth = 2;
    // A single point shows as a dot.
    trace(pen, (points.length === 1 ? [points[0], points[0]] : points).map(place));
    pen.stroke();
    pen.textAlign = "left";
    pen.fillText(name, left, 34);
    left += pen.measureText(name).width + 12;
  });
}

function againstLevel(title, numbers, mark) {
  const count = Math.min(Math.max(...members.map((member) => numbers(member.found).length)), MOST_CURVES);
  const curve = (index) => ({
    name: count > 1 ? String(index + 1) : "",
    points: members.filter((member) => index < numbers(member.found).length).map((member) => [member.level, numbers(member.found)[index]]),
  });
  return count ? [{ title, across: "level", mark, curves: Array.from({ length: count }, (_, index) => curve(index)) }] : [];
}

function chartsOf(member, field) {
  const found = foundOn(member), place = found === data.found ? "" : ` on level ${short(member.level)}`;
  const paired = (xs, ys) => xs.map((x, index) => [x, ys[index]]);
  const charts = [
    ...againstLevel("frequencies", (own) => own.frequencies, member.level),
    ...againstLevel("buckling factors", (own) => own.factors, member.level),
    ...againstLevel("limit load", (own) => (own.limit === null ? [] : [own.limit]), member.level),
  ];
  if (found.path.length) {
    charts.push({ title: `load factor${place}`, across: `largest ${data.fields[data.main]}`, curves: [{ name: "", points: found.path }] });
  }
  if (found.energies) {
    const curves = ["kinetic", "strain"].map((name) => ({ name, points: paired(found.energies.time, found.energies[name]) }));
    charts.push({ title: `energy${place}`, across: "time", curves });
  }
  for (const { at, time, fields } of data.probes) {
    const components = fields[field];
    const curves = components.map((values, axis) => ({ name: components.length > 1 ? ("xyz"[axis] ?? String(axis)) : "", points: paired(time, values) }));
    const name = components.length > 1 ? data.fields[field].replaceAll("|", "") : data.fields[field];
    charts.push({ title: `${name} at ${at}`, across: "time", curves });
  }
  return charts;
}

function drawFindings(member, field) {
  const [charts, holder] = [chartsOf(member, field), element("findings")];
  element("findings-part").hidden = !charts.length;
  while (holder.children.length > charts.length) holder.lastChild.remove();
  while (holder.children.length < charts.length) holder.append(document.createElement("canvas"));
  charts.forEach((chart, index) => {
    Object.assign(holder.children[index], { role: "img", ariaLabel: `${chart.title} against ${chart.across}` });
    drawCurves(holder.children[index], chart);
  });
}

// A member as it moves in a mode, with the size of that motion as its field.
function inMode(member, mode, field) {
  const motion = member.modes[mode] ?? new Float64Array(member.points.length);
  const sizes = Float64Array.from(member.fields[field], (_, vertex) => Math.hypot(...motion.subarray(3 * vertex, 3 * vertex + 3)));
  member.outline ??= outline(member);
  return { ...member, motion, fields: member.fields.with(field, sizes) };
}

function drawMode(chosen, mode, field) {
  const found = foundOn(members[chosen]);
  const value = mode < found.frequencies.length ? `frequency ${short(found.frequencies[mode])}` : mode < found.factors.length ? `factor ${short(found.factors[mode])}` : "none";
  element("mode-text").textContent = value;
  const own = inMode(members[chosen], mode, field);
  const shown = element("all").checked ? members.map((member, index) => (index === chosen ? own : inMode(member, mode, field))) : [own];
  const swing = element("animate").checked ? Math.cos((2 * Math.PI * performance.now()) / MILLISECONDS_A_SWING) : 1;
  drawMembers(shown, own, field, swing * element("scale").value * 0.06 * size, `mode ${mode + 1}`);
  if (element("animate").checked) redraw();
}

function offerModes() {
  const count = Math.max(...members.map((member) => member.modes.length));
  element("modes-part").hidden = !count;
  element("mode").add(new Option("under the loads"));
  for (let mode = 1; mode <= count; mode++) element("mode").add(new Option(`mode ${mode}`));
  element("mode").selectedIndex = Math.min(count, 1);
  element("animate").checked = !window.matchMedia("(prefers-reduced-motion: reduce)").matches;
}

"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const COLOURS = {
  gap: "#c4c9ce", flat: "#c9bde6", rail: "#e2a9d3", mains: "#a5dcd7", spike: "#f29b9b",
  muscle: "#f7c291", jump: "#d3b69a", motion: "#f3df85", wander: "#bcdc9f",
};
const OTHER = "#e88f80";
const LEFT = 78, RIGHT = 12, ROW = 64, AXIS = 24, PANEL = 190, GAP = -32768;
const view = { lead: 0, excerpt: 0, start: 0, length: 10 };

function samples(packed) {
  packed.counts ??= new Int16Array(
    Uint8Array.from(atob(packed.data), (c) => c.charCodeAt(0)).buffer);
  return packed.counts;
}

function clock(seconds, digits) {
  const rounded = Number(seconds.toFixed(digits)), minutes = Math.floor(rounded / 60);
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

function prepare(id, height) {
  const canvas = byId(id), scale = devicePixelRatio;
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * scale;
  canvas.height = height * scale;
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  return [pen, canvas.clientWidth - LEFT - RIGHT];
}

function box(pen, colour, x, y, width, height) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, width, height);
}

function label(pen, text, x, y, align, room) {
  pen.fillStyle = "#3c454e";
  pen.textAlign = align;
  pen.fillText(text, x, y, room);
}

// A null is a gap, and breaks the line.
function line(pen, colour, count, point) {
  pen.beginPath();
  let broken = true;
  for (let i = 0; i < count; i++) {
    const at = point(i);
    if (at) pen[broken ? "moveTo" : "lineTo"](...at);
    broken = !at;
  }
  pen.strokeStyle = colour;
  pen.lineJoin = "round";
  pen.stroke();
}

function timeAxis(pen, width, y, start, length) {
  const steps = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200];
  const least = length * 80 / width;
  const step = steps.find((s) => s >= least) ?? Math.ceil(least / 21600) * 21600;
  for (let k = Math.ceil(start / step); k * step <= start + length; k++) {
    const x = LEFT + (k * step - start) / length * width;
    box(pen, "#00000014", x, 0, 1, y + 4);
    const text = clock(k * step, step < 0.1 ? 2 : step < 1 ? 1 : 0);
    label(pen, text, x, y + 17, x > LEFT + width - 20 ? "right" : "center");
  }
}

function shade(pen, lead, start, length, width, top, height) {
  for (const [own, from, to, cause] of data.regions) {
    if (own !== lead || to < start || from > start + length) continue;
    const [a, b] = [from, to].map((t) => Math.min(Math.max((t - start) / length, 0), 1) * width);
    box(pen, COLOURS[cause] ?? OTHER, LEFT + a, top, Math.max(b - a, 1), height);
  }
}

function drawTimeline() {
  const bottom = ROW * data.leads.length;
  const [pen, width] = prepare("timeline", bottom + AXIS);
  const x = (seconds) => LEFT + seconds / data.duration * width;
  data.leads.forEach((name, k) => {
    const top = k * ROW + 3, height = ROW - 8, snr = data.snr[k];
    const y = (db) => top + height * (1 - (Math.min(Math.max(db, -10), 40) + 10) / 50);
    box(pen, "#f5f7f8", LEFT, top, width, height);
    shade(pen, k, 0, data.duration, width, top, height);
    for (const db of [5, 18]) {
      box(pen, "#00000026", LEFT, y(db), width, 1);
      label(pen, db, LEFT - 4, y(db) + 4, "right");
    }
    line(pen, "#17557d", snr.length,
      (i) => snr[i] === null ? null : [LEFT + (i + 0.5) / snr.length * width, y(snr[i])]);
    label(pen, name, 0, top + 12, "left", LEFT - 6);
  });
  timeAxis(pen, width, bottom, 0, data.duration);
  if (data.excerpts.length > 1) {
    for (const { start, end } of data.excerpts) {
      box(pen, "#1d2329", x(start), bottom - 4, Math.max(x(end) - x(start), 3), 5);
    }
  }
  pen.strokeStyle = "#1d2329";
  pen.strokeRect(x(view.start), view.lead * ROW + 2, view.length / data.duration * width, ROW - 6);
}

function drawStrips() {
  const [pen, width] = prepare("strips", 2 * PANEL + AXIS), excerpt = data.excerpts[view.excerpt];
  const first = Math.round((view.start - excerpt.start) * data.fs);
  const panels = ["before", "after"].map((name) => {
    const packed = excerpt[name][view.lead];
    const counts = samples(packed).subarray(first, first + Math.round(view.length * data.fs));
    let low = Infinity, high = -Infinity;
    for (const count of counts) {
      if (count !== GAP) [low, high] = [Math.min(low, count), Math.max(high, count)];
    }
    const range = high > low ? (high - low) * packed.step : 0;
    return { name, counts, step: packed.step, middle: (low + high) / 2, range };
  });
  // One scale for both, so that what denoising removed can be judged.
  const range = Math.max(0.2, ...panels.map((panel) => panel.range)), scale = (PANEL - 24) / range;
  const unit = [100, 10, 5, 2, 1, 0.5, 0.2, 0.1].find((mv) => mv <= range / 2);
  panels.forEach(({ name, counts, step, middle }, k) => {
    const top = k * PANEL, centre = top + PANEL / 2 - 3;
    box(pen, "#f5f7f8", LEFT, top, width, PANEL - 6);
    pen.globalAlpha = 0.6;
    shade(pen, view.lead, view.start, view.length, width, top, PANEL - 6);
    pen.globalAlpha = 1;
    line(pen, k ? "#17557d" : "#1d2329", counts.length, (i) => counts[i] === GAP ? null
      : [LEFT + i / data.fs / view.length * width, centre - (counts[i] - middle) * step * scale]);
    label(pen, name, 0, top + 14, "left");
    box(pen, "#1d2329", LEFT - 8, centre - unit * scale / 2, 2, unit * scale);
    label(pen, `${unit} mV`, LEFT - 13, centre + 4, "right");
  });
  timeAxis(pen, width, 2 * PANEL - 6, view.start, view.length);
}

function show(change) {
  Object.assign(view, change);
  const { start, end } = data.excerpts[view.excerpt];
  view.length = Math.min(Math.max(view.length, 0.25), end - start);
  view.start = Math.max(Math.min(view.start, end - view.length), start);
  byId("lead").value = view.lead;
  byId("excerpt").value = view.excerpt;
  byId("span").textContent = `${clock(view.start, 1)} to ${clock(view.start + view.length, 1)}`;
  drawTimeline();
  drawStrips();
}

const place = (event) => (event.offsetX - LEFT) / (event.target.clientWidth - LEFT - RIGHT);

function zoom(factor, around = 0.5) {
  const length = Math.max(view.length * factor, 0.25);
  show({ start: view.start + around * (view.length - length), length });
}

data.leads.forEach((name, k) => byId("lead").add(new Option(name, k)));
data.excerpts.forEach(({ start }, k) => byId("excerpt").add(new Option(clock(start, 0), k)));
byId("choice").hidden = data.excerpts.length === 1;
for (const cause of new Set(data.regions.map((region) => region[3]))) {
  const chip = byId("legend").appendChild(document.createElement("span"));
  chip.textContent = cause;
  chip.style.background = COLOURS[cause] ?? OTHER;
}
byId("lead").onchange = (event) => show({ lead: Number(event.target.value) });
byId("excerpt").onchange = (event) => show({ excerpt: Number(event.target.value), start: 0 });
byId("in").onclick = () => zoom(0.5);
byId("out").onclick = () => zoom(2);
byId("earlier").onclick = () => show({ start: view.start - 0.8 * view.length });
byId("later").onclick = () => show({ start: view.start + 0.8 * view.length });
byId("timeline").onclick = (event) => {
  const time = place(event) * data.duration;
  const distances = data.excerpts.map(({ start, end }) => Math.max(start - time, time - end));
  show({
    lead: Math.min(Math.floor(event.offsetY / ROW), data.leads.length - 1),
    excerpt: distances.indexOf(Math.min(...distances)),
    start: time - view.length / 2,
  });
};
byId("strips").onwheel = (event) => {
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.25 : 0.8, place(event));
};
byId("strips").onpointermove = (event) => {
  const width = event.target.clientWidth - LEFT - RIGHT;
  if (event.buttons) show({ start: view.start - event.movementX / width * view.length });
};
onresize = () => show({});
show({ start: data.excerpts[0].start });

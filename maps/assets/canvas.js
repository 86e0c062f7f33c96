// All the traffic is drawn on one canvas, which stays quick with a hundred thousand links.

const GRADES = "ABCDEF", QUIET = "#cfd3d8", NO_GRADE = "#59616b", BANNED = "#b0182c";
const QUEUE = "#2b1a5e";
const ARROW_ZOOM = 17.5, NAME_ZOOM = 14.5, MINOR_ZOOM = 16.5;

const links = new Shapes(data.links), junctions = new Shapes(data.junctions);
const meters = new Shapes(data.meters);
const turns = new Shapes(data.turns), changes = data.changes && new Shapes(data.changes);

// What is on show. `theme` colours the links; `result` is 0, or 1 for a plan's "before".
const shown = { theme: null, result: 0, slice: null, found: [], junction: -1, detours: [], overlays: new Set() };
const result = () => data.results[shown.result];
const gradeColour = (letter) => data.colours.grade[GRADES.indexOf(letter)] || NO_GRADE;
const isConnector = (i) => data.links.rank[i] === 0;
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 1);
const busiest = Math.max(500, ...[...data.results.map((r) => r.links), ...data.slices].map((own) => largest(own.volume)));
const volumes = () => shown.theme.volumes || result().links.volume;

function currentView() {
  const zoom = map.getZoom();
  const grow = Math.min(Math.max(2 ** (0.5 * (zoom - 15)), 0.45), 2.6);
  return { zoom, grow, scale: 2 ** zoom, origin: map.getPixelOrigin() };
}

// Each direction lies on its own side of the centre line, and is wider the more it carries.
function linkWidth(view, i) {
  const volume = isConnector(i) ? 0 : Math.max(volumes()[i], 0);
  const least = Math.min(Math.max(0.4 * (view.zoom - 12), 0.45), 1.3); // from afar, side streets fade
  return view.grow * (volume ? least + (5.3 - least) * Math.sqrt(volume / (shown.theme.busiest || busiest)) : 0.9);
}

function linkLine(view, i) {
  return links.points(view, i, data.side * (linkWidth(view, i) / 2 + 0.35 * view.grow));
}

function linksOnShow(view, bounds) {
  const connectors = shown.overlays.has("connectors");
  return links.within(view, bounds).filter((i) => connectors || !isConnector(i));
}

// The signals of a study that is one corridor show their grades and cross streets from afar.
const isLabelled = (view, i) => Boolean(data.junctions.label?.[i]) && view.zoom < ARROW_ZOOM;

function junctionRadius(view, i) {
  if (isLabelled(view, i)) return 8;
  const bad = "DEF".includes(result().junctions.los[i]);
  if (data.junctions.minor[i]) return view.zoom < MINOR_ZOOM ? 0 : 3;
  if (view.zoom < 13.5 && !bad) return 0;
  const major = data.junctions.control[i] === "Signal" || bad;
  return Math.min(view.grow, 1.5) * (major ? 4.6 : 3) * (view.zoom < 13.5 ? 1.3 : 1);
}

// Changes to the streets are numbered by rank, as in the report, and lie above the retimed signals.
let numbered = 0;
const changeNumbers = changes ? data.changes.lever.map((lever) => (lever === "signals" ? 0 : ++numbered)) : [];
const changeRadius = (view, i) => (changeNumbers[i] ? 10 : data.junctions.label ? 10 : Math.min(view.grow, 1.5) * 7);
// Where each change is drawn. A number that would hide a better one steps aside.
function changePoints(view) {
  const taken = [];
  return changeNumbers.map((number, i) => {
    const [at] = changes.points(view, i);
    if (!number) return at;
    while (taken.some((other) => Math.hypot(other.x - at.x, other.y - at.y) < 21)) at.x += 3;
    taken.push(at);
    return at;
  });
}

const changesOnShow = (view, bounds) =>
  (changes ? changes.within(view, bounds) : [])
    .filter((i) => shown.overlays.has(changeNumbers[i] ? "changes" : "retimed"))
    .sort((a, b) => !changeNumbers[a] - !changeNumbers[b] || a - b);

// Junctions and turns have figures only for the whole of a peak.
const junctionsOnShow = () => shown.overlays.has("junctions") && !shown.slice;
const arrowsOnShow = (view) => shown.overlays.has("turns") && !shown.slice && view.zoom >= ARROW_ZOOM;

function stroke(pen, line, colour, width) {
  labelSpace.take(line, width / 2);
  pen.beginPath();
  for (const { x, y } of line) pen.lineTo(x, y);
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}

function drawLinks(pen, view, visible) {
  const volume = volumes();
  // Links of one colour and width share a path, and the busiest are drawn last.
  const batches = new Map();
  for (const i of visible) {
    const colour = isConnector(i) ? "#9a8fb8" : volume[i] > 0 || result().links.queue?.[i] ? shown.theme.colour(i) : QUIET;
    const width = Math.round(linkWidth(view, i) * 4) / 4, key = colour + width;
    if (!batches.has(key)) batches.set(key, { colour, width, path: new Path2D() });
    const { path } = batches.get(key);
    const line = linkLine(view, i);
    line.forEach(({ x, y }, k) => (k ? path.lineTo(x, y) : path.moveTo(x, y)));
    labelSpace.take(line, width / 2, data.links.name[i]);
  }
  pen.globalAlpha = transitOnShow() ? 0.3 : arrowsOnShow(view) ? 0.55 : 1;
  for (const { colour, width, path } of [...batches.values()].sort((a, b) => a.width - b.width)) {
    pen.strokeStyle = colour;
    pen.lineWidth = width;
    pen.stroke(path);
  }
  pen.globalAlpha = 1;
}

function drawArrow(pen, view, i) {
  const { volume, los } = result().turns, line = turns.points(view, i);
  if (line.length < 2) return;
  const banned = data.turns.banned[i], colour = banned ? BANNED : gradeColour(los[i]);
  const width = banned ? 1.2 : Math.min(1.5 + Math.sqrt(volume[i]) / 10, 5) * Math.min(2 ** (view.zoom - 19), 1) ** 0.4;
  const tip = line[line.length - 1], side = normal(line[line.length - 2], tip);
  const barb = (across, along) => ({
    x: tip.x + side.x * across + side.y * along, y: tip.y + side.y * across - side.x * along,
  });
  const size = 2.5 + width * 0.8;
  if (banned) {
    pen.setLineDash([2, 4]);
    stroke(pen, line, colour, width);
    pen.setLineDash([]);
    stroke(pen, [barb(4, 0), barb(-4, 0)], colour, 2);
    return;
  }
  const head = [barb(size, -0.4 * size), barb(0, 1.3 * size), barb(-size, -0.4 * size), barb(size, -0.4 * size)];
  stroke(pen, line, "#fff", width + 2);
  stroke(pen, head, "#fff", 2);
  pen.fillStyle = colour;
  pen.fill();
  stroke(pen, line, colour, width);
}

function drawMark(pen, { x, y }, radius, round, fill, edge, width) {
  labelSpace.take([{ x, y }], (round ? 1 : 1.14) * radius + width);
  pen.beginPath();
  if (round) pen.arc(x, y, radius, 0, 2 * Math.PI);
  else pen.rect(x - 0.8 * radius, y - 0.8 * radius, 1.6 * radius, 1.6 * radius);
  if (fill) {
    pen.fillStyle = fill;
    pen.fill();
  }
  pen.strokeStyle = edge;
  pen.lineWidth = width;
  pen.stroke();
}

function drawGrade(pen, i, at) {
  const grade = result().junctions.los[i];
  Object.assign(pen, { font: "bold 10px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  pen.fillStyle = "BCD".includes(grade) ? "#1b1f24" : "#fff";
  pen.fillText(grade, at.x, at.y + 0.5);
}

// A reserved lane runs outside its link's own line, and further out the wider that is.
function laneLine(view, k) {
  const i = data.lanes[k];
  return links.points(view, i, data.side * (linkWidth(view, i) + 1.9 * view.grow));
}

const lanesOnShow = () => [...data.lanes.keys()].filter((k) => shown.overlays.has("lanes") && result().lanes.uses[k]);
function meterRadius(view, i) {
  const size = Math.max(Math.min(view.grow, 1.4), 0.8);
  return result().meters.rate[i] > 0 ? 7 * size : view.zoom < 13 ? 2 : 5 * size;
}

function drawCorridor(pen, view, bounds) {
  pen.setLineDash([4 * view.grow + 1, 3 * view.grow + 1]);
  pen.lineCap = "butt";
  for (const k of lanesOnShow()) {
    stroke(pen, laneLine(view, k), data.colours.lane[(result().lanes.uses[k] >> 1) & 1], 2 * view.grow + 0.6);
  }
  pen.setLineDash([]);
  pen.lineCap = "round";
  for (const i of shown.overlays.has("meters") ? meters.within(view, bounds) : []) {
    const [{ x, y }] = meters.points(view, i), r = meterRadius(view, i), on = result().meters.rate[i] > 0;
    const corners = [[0, -r], [r, 0], [0, r], [-r, 0], [0, -r]].map(([dx, dy]) => ({ x: x + dx, y: y + dy }));
    stroke(pen, corners, on ? "#fff" : NO_GRADE, 2.4);
    pen.fillStyle = on ? "#1b1f24" : "#fff";
    pen.fill();
  }
}

// The last part of a line, by its share of the length.
function tail(line, share) {
  const steps = line.slice(1).map((point, k) => Math.hypot(point.x - line[k].x, point.y - line[k].y));
  let left = share * steps.reduce((sum, step) => sum + step, 0), k = steps.length - 1;
  for (; k > 0 && steps[k] < left; k--) left -= steps[k];
  const part = Math.min(left / (steps[k] || 1), 1), [from, to] = line.slice(k, k + 2);
  return [{ x: to.x + part * (from.x - to.x), y: to.y + part * (from.y - to.y) }, ...line.slice(k + 1)];
}

// A queue lies along the outer edge of its link.
function drawQueues(pen, view, visible) {
  pen.lineCap = "butt";
  for (const i of visible.filter((own) => shown.slice.reach[own] > 0)) {
    const line = links.points(view, i, data.side * (linkWidth(view, i) + 1.1 * view.grow));
    stroke(pen, tail(line, shown.slice.reach[i] / 100), QUEUE, 1.4 * view.grow + 0.3);
  }
  pen.lineCap = "round";
}

// All of them, or those of the changes that the user is looking at.
const detoursOnShow = () =>
  (changes && !shown.result ? data.changes.detour : []).filter((route, i) => route.length && (shown.overlays.has("detours") || shown.detours.includes(i)));

// A detour runs beside its links, with an arrowhead on each that is long enough.
function drawDetour(pen, view, route) {
  const size = Math.min(view.grow, 1.6), colour = data.colours.detour;
  const lines = route.map((i) => links.points(view, i, data.side * (linkWidth(view, i) + 3 * size)));
  for (const line of lines) stroke(pen, line, "#fff", 3.6 * size);
  pen.setLineDash([0.1, 3.4 * size]);
  for (const line of lines) stroke(pen, line, colour, 2.2 * size);
  pen.setLineDash([]);
  for (const line of lines.filter((own) => distanceTo(L.point(own[0]), own.slice(-1)) > 24)) {
    const [at, next] = tail(line, 0.5), { x, y } = normal(at, next);
    const corner = (across, along) => ({ x: at.x + size * (x * across + y * along), y: at.y + size * (y * across - x * along) });
    stroke(pen, [corner(3, -3), corner(0, 4), corner(-3, -3), corner(3, -3)], "#fff", 2);
    pen.fillStyle = colour;
    pen.fill();
  }
}

// After a jump, Leaflet leaves a canvas between pixels, which blurs it.
const SharpCanvas = L.Canvas.extend({
  _reset() {
    L.Canvas.prototype._reset.call(this);
    L.DomUtil.setPosition(this._container, this._bounds.min);
  },
});

const TrafficCanvas = SharpCanvas.extend({
  _draw() {
    const pen = this._ctx, view = currentView(), bounds = this._bounds;
    if (!shown.theme || !bounds) return;
    pen.lineCap = pen.lineJoin = "round";
    labelSpace.clear(bounds);
    const visible = linksOnShow(view, bounds);
    for (const i of shown.found) stroke(pen, links.points(view, i), "#ffe94d", 2 * linkWidth(view, i) + 10);
    drawLinks(pen, view, visible);
    drawCorridor(pen, view, bounds);
    if (transitOnShow()) drawTransit(pen, view, bounds);
    for (const route of detoursOnShow()) drawDetour(pen, view, route);
    if (arrowsOnShow(view)) for (const i of turns.within(view, bounds)) drawArrow(pen, view, i);
    if (shown.slice) drawQueues(pen, view, visible);
    for (const i of shown.slice && data.pointQueues ? shown.slice.overflows : []) {
      drawMark(pen, linkLine(view, i).at(-1), 2 + 2 * view.grow, true, "#fff", BANNED, 2);
    }
    if (junctionsOnShow()) {
      const { los } = result().junctions;
      for (const i of junctions.within(view, bounds).sort((a, b) => los[a].localeCompare(los[b]))) {
        const radius = junctionRadius(view, i), [at] = junctions.points(view, i);
        if (radius && data.junctions.minor[i]) drawMark(pen, at, radius, true, "#fff", NO_GRADE, 1);
        else if (radius) drawMark(pen, at, radius, data.junctions.whole[i], gradeColour(los[i]), "#fff", 1.2);
        if (isLabelled(view, i)) drawGrade(pen, i, at);
      }
    }
    if (countsOnShow()) drawCounts(pen, view, bounds, visible);
    if (shown.overlays.has("next")) drawCountsToTake(pen, view, visible);
    const places = changePoints(view);
    for (const i of changesOnShow(view, bounds).reverse()) {
      const at = places[i], number = changeNumbers[i];
      const edge = data.changes.harm_at[i] ? BANNED : number ? "#fff" : "#1b1f24";
      drawMark(pen, at, changeRadius(view, i), true, number && "#1b1f24", edge, number ? 2 : Math.min(1.6 * view.grow, 1.6));
      if (!number) continue;
      Object.assign(pen, { font: "bold 11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", fillStyle: "#fff" });
      pen.fillText(number, at.x, at.y + 0.5);
    }
    if (shown.junction >= 0) drawMark(pen, junctions.points(view, shown.junction)[0], 16, true, null, "#1b1f24", 2.5);
    drawLabels(pen, view, visible, bounds);
  },
});

// The feature under a layer point, as [kind, index], or undefined. Upper layers come first.
// A finger gets more `slack` around the marks than a mouse does.
function featureAt(point, slack = 0) {
  const view = currentView(), around = L.bounds(point.subtract([20, 20]), point.add([20, 20]));
  const nearest = (kind, candidates, gap) => {
    const [best] = candidates.map((i) => [gap(i), i]).filter(([d]) => d <= 3).sort((a, b) => a[0] - b[0]);
    return best && [kind, best[1]];
  };
  const places = changePoints(view), numbers = [...places.keys()].filter((i) => changeNumbers[i] && shown.overlays.has("changes"));
  const from = (shapes, i) => distanceTo(point, shapes.points(view, i));
  return (
    nearest("change", numbers, (i) => distanceTo(point, [places[i]]) - 8 - slack) ||
    (junctionsOnShow() &&
      nearest("junction", junctions.within(view, around).filter((i) => junctionRadius(view, i)),
        (i) => from(junctions, i) - junctionRadius(view, i) + 1 - slack)) ||
    (countsOnShow() &&
      nearest("site", sites.within(view, around), (i) => {
        const line = sites.points(view, i);
        return Math.min(distanceTo(point, line), Math.abs(distanceTo(point, line.slice(-1)) - siteRadius(view)));
      })) ||
    (shown.overlays.has("meters") &&
      nearest("meter", meters.within(view, around), (i) => from(meters, i) - meterRadius(view, i) + 3)) ||
    nearest("change", changesOnShow(view, around), (i) => from(changes, i) - changeRadius(view, i)) ||
    (transitOnShow() && transitAt(view, point, around)) ||
    (arrowsOnShow(view) && nearest("turn", turns.within(view, around), (i) => from(turns, i) - 1)) ||
    nearest("lane", lanesOnShow(), (k) => distanceTo(point, laneLine(view, k)) + 1) ||
    nearest("link", linksOnShow(view, around), (i) => distanceTo(point, linkLine(view, i)) - linkWidth(view, i) / 2)
  );
}

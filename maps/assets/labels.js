// Labels. Each is written only where it touches no line, no mark and no other label.

const LABEL_HALF = 6.5, LABEL_GAP = 1; // pixels: half of a label's height, and the least room around it
const SAME_NAME = 320, MOST_TRIES = 24000;

function gapToSegment(x, y, a, b) {
  const dx = b.x - a.x, dy = b.y - a.y;
  const along = Math.max(0, Math.min(1, ((x - a.x) * dx + (y - a.y) * dy) / (dx * dx + dy * dy || 1)));
  return Math.sqrt((a.x + along * dx - x) ** 2 + (a.y + along * dy - y) ** 2);
}

function gapBetween(a, b, c, d) {
  const side = (p, q, r) => (q.x - p.x) * (r.y - p.y) - (q.y - p.y) * (r.x - p.x);
  if (side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0) return 0;
  return Math.min(gapToSegment(a.x, a.y, c, d), gapToSegment(b.x, b.y, c, d), gapToSegment(c.x, c.y, a, b), gapToSegment(d.x, d.y, a, b));
}

// All that has been drawn, as segments with a radius, filed by the squares that they touch.
const labelSpace = {
  clear(bounds) {
    const size = bounds.getSize();
    Object.assign(this, { corner: bounds.min, columns: (size.x >> 5) + 1, rows: (size.y >> 5) + 1, squares: [] });
  },
  // Whether `visit` is true of any square near a segment.
  near(a, b, radius, visit) {
    const { corner, columns, rows } = this, square = (value, most) => Math.max(0, Math.min(Math.floor(value / 32), most - 1));
    const left = square(Math.min(a.x, b.x) - radius - corner.x, columns), right = square(Math.max(a.x, b.x) + radius - corner.x, columns);
    const top = square(Math.min(a.y, b.y) - radius - corner.y, rows), bottom = square(Math.max(a.y, b.y) + radius - corner.y, rows);
    for (let row = top; row <= bottom; row++) {
      for (let column = left; column <= right; column++) if (visit((this.squares[row * columns + column] ||= []))) return true;
    }
    return false;
  },
  take(line, radius, street = -1) {
    for (let k = Math.min(1, line.length - 1); k >= 0 && k < line.length; k++) {
      const segment = { a: line[k - 1] || line[k], b: line[k], radius, street };
      this.near(segment.a, segment.b, radius, (square) => void square.push(segment));
    }
  },
  isFree(a, b, radius) {
    return !this.near(a, b, radius, (square) => square.some((own) => gapBetween(a, b, own.a, own.b) < radius + own.radius));
  },
  hasStreet(at, street, radius) {
    return this.near(at, at, radius, (square) => square.some((own) => own.street === street && gapToSegment(at.x, at.y, own.a, own.b) < radius));
  },
};

const moved = (at, angle, along, across = 0) => ({
  x: at.x + along * Math.cos(angle) - across * Math.sin(angle), y: at.y + along * Math.sin(angle) + across * Math.cos(angle),
});

// Write `text` about `at` in the pen's font, the right way up, if there is room. Says whether there was.
function write(pen, text, at, angle, ink, half = pen.measureText(text).width / 2) {
  const ends = [moved(at, angle, -half), moved(at, angle, half)];
  if (!labelSpace.isFree(...ends, LABEL_HALF + LABEL_GAP)) return false;
  labelSpace.take(ends, LABEL_HALF + 2);
  pen.save();
  pen.translate(at.x, at.y);
  pen.rotate(Math.atan(Math.tan(angle + 0.02)) - 0.02);
  Object.assign(pen, { textAlign: "center", textBaseline: "middle", strokeStyle: "#faf9f6d9", lineWidth: 2.5, fillStyle: ink });
  pen.strokeText(text, 0, 0);
  pen.fillText(text, 0, 0);
  pen.restore();
  return true;
}

// Points along a line, from its middle outwards, each with the line's direction there.
function spotsAlong(line, bounds) {
  const spots = [];
  for (let k = 1; k < line.length; k++) {
    const from = line[k - 1], to = line[k], length = Math.hypot(to.x - from.x, to.y - from.y);
    const angle = Math.atan2(to.y - from.y, to.x - from.x), reach = Math.floor(length / 48);
    for (let step = -reach; step <= reach && length > 4; step++) {
      const at = moved(from, angle, length / 2 + 24 * step);
      if (bounds.contains([at.x, at.y])) spots.push({ at, angle, order: Math.abs(24 * step) - length });
    }
  }
  return spots.sort((a, b) => a.order - b.order);
}

const nameForms = (name) => data.labels[name] || [data.names[name]];

// A name runs beside its own street. A shorter form is used where the full one fits nowhere near.
function labelStreets(pen, view, visible, bounds) {
  const { rank, name } = data.links, { volume } = data.results[0].links;
  const least = view.zoom >= 15.5 ? 1 : view.zoom >= NAME_ZOOM ? 8 : 10, streets = new Map();
  const named = visible.filter((i) => rank[i] >= least && data.names[name[i]].trim());
  for (const i of named.sort((a, b) => (rank[b] >= 8) - (rank[a] >= 8) || volume[b] - volume[a] || a - b)) {
    if (!streets.has(name[i])) streets.set(name[i], []);
    streets.get(name[i]).push(i);
  }
  pen.font = `${view.zoom >= 17 ? 12 : 11}px system-ui, sans-serif`;
  let tries = 0;
  for (const [street, own] of streets) {
    const written = [], spots = own.flatMap((i) => spotsAlong(links.points(view, i), bounds).map((spot) => ({ ...spot, i })));
    const isMain = rank[own[0]] >= 8;
    for (const text of nameForms(street)) {
      const half = pen.measureText(text).width / 2;
      for (const { at, angle, i } of spots) {
        if (written.some((other) => Math.hypot(other.x - at.x, other.y - at.y) < SAME_NAME * (isMain ? 1 : 1.5))) continue;
        if (++tries > MOST_TRIES) return;
        if (![-0.7, 0.7].every((end) => labelSpace.hasStreet(moved(at, angle, end * half), street, 8))) continue;
        const near = LABEL_HALF + LABEL_GAP + 1, far = near + linkWidth(view, i) + 0.35 * view.grow, above = Math.cos(angle) > 0 ? -1 : 1;
        const offsets = [near, far, far + 4].flatMap((offset) => [above * offset, -above * offset]);
        if (offsets.some((offset) => write(pen, text, moved(at, angle, 0, offset), angle, isMain ? "#2f353d" : "#59616b", half))) written.push(at);
      }
    }
  }
}

// A corridor's cross streets are written from their junctions outwards, beside those streets.
function labelCorridor(pen, view, bounds) {
  const angle = (-data.junctions.labelAngle * Math.PI) / 180;
  pen.font = "11px system-ui, sans-serif";
  for (const i of junctions.within(view, bounds).filter((own) => isLabelled(view, own))) {
    const text = data.junctions.label[i], half = pen.measureText(text).width / 2, [at] = junctions.points(view, i);
    const spots = [20, -20, 32, -32, 48, -48].flatMap((out) => [0, -11, 11].map((aside) => moved(at, angle, out + Math.sign(out) * half, aside)));
    spots.some((spot) => write(pen, text, spot, angle, "#2f353d", half));
  }
}

const placeSpots = new Shapes(data.context.places);

function labelPlaces(pen, view, bounds) {
  const { name, ink, size, angles } = data.context.places;
  pen.font = "italic 11px system-ui, sans-serif";
  for (const i of placeSpots.within(view, bounds)) {
    const half = pen.measureText(name[i]).width / 2, first = placeSpots.start[i];
    if (size[i] / metresPerPixel(view.zoom) < Math.max(0.8 * half, 30)) continue;
    angles[i].some((degrees, k) => {
      const [x, y] = [0, 1].map((axis) => placeSpots.xy[first + 2 * k + axis] * view.scale - view.origin[axis ? "y" : "x"]);
      const below = angles[i].length === 1 ? 11 : 0; // a point has a dot of its own
      return bounds.contains([x, y]) && write(pen, name[i], { x, y: y + below }, (-degrees * Math.PI) / 180, ink[i], half);
    });
  }
}

function drawLabels(pen, view, visible, bounds) {
  const onScreen = L.bounds([[0, 0], map.getSize()].map((corner) => map.containerPointToLayerPoint(corner)));
  for (const control of map.getContainer().querySelectorAll(".leaflet-control, .gt-junction")) {
    const box = control.getBoundingClientRect(), { x, y } = map.mouseEventToLayerPoint({ clientX: box.x, clientY: box.y });
    for (let down = 0; down < box.height; down += 12) labelSpace.take([{ x, y: y + down }, { x: x + box.width, y: y + down }], 2);
  }
  if (countsOnShow()) labelApproaches(pen, view, visible);
  if (!shown.overlays.has("names")) return;
  const isCorridor = data.junctions.label && view.zoom < NAME_ZOOM && junctionsOnShow();
  if (isCorridor) labelCorridor(pen, view, bounds);
  if (contextOnShow()) labelPlaces(pen, view, onScreen);
  if (!isCorridor) labelStreets(pen, view, visible, onScreen);
}

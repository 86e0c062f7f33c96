// Lines and points, unpacked into Web Mercator pixels at zoom 0, and found again by position.

// Whole numbers from base 64: seven bits to a byte, with the sign in the lowest bit.
function unpacked(text) {
  const bytes = atob(text), numbers = new Int32Array(bytes.length);
  let size = 0;
  for (let at = 0, value = 0, shift = 0; at < bytes.length; at++) {
    const byte = bytes.charCodeAt(at);
    value |= (byte & 127) << shift;
    shift += 7;
    if (byte > 127) continue;
    numbers[size++] = (value >>> 1) ^ -(value & 1);
    value = shift = 0;
  }
  return numbers.subarray(0, size);
}

// Put an array in the place of each `{packed: text}` within `holder`.
function unpackColumns(holder) {
  for (const key of Object.keys(holder)) {
    const value = holder[key];
    if (typeof value?.packed === "string") holder[key] = Array.from(unpacked(value.packed));
    else if (value && typeof (Array.isArray(value) ? value[0] : value) === "object") unpackColumns(value);
  }
}
unpackColumns(data);

class Shapes {
  constructor(packed) {
    const count = unpacked(packed.count), steps = unpacked(packed.steps);
    this.size = count.length;
    this.start = new Uint32Array(this.size + 1);
    this.xy = new Float64Array(steps.length);
    this.box = new Float64Array(4 * this.size);
    let lon = 0, lat = 0, at = 0;
    count.forEach((points, i) => {
      const box = [Infinity, Infinity, -Infinity, -Infinity];
      for (const end = at + 2 * points; at < end; at += 2) {
        lon += steps[at];
        lat += steps[at + 1];
        const { x, y } = map.project([lat * data.step, lon * data.step], 0);
        this.xy[at] = x;
        this.xy[at + 1] = y;
        box[0] = Math.min(box[0], x); box[1] = Math.min(box[1], y);
        box[2] = Math.max(box[2], x); box[3] = Math.max(box[3], y);
      }
      this.start[i + 1] = at;
      this.box.set(box, 4 * i);
    });
  }

  // The shapes that may touch `bounds`, which are in layer pixels.
  within(view, bounds) {
    const low = bounds.min.add(view.origin).divideBy(view.scale);
    const high = bounds.max.add(view.origin).divideBy(view.scale);
    const found = [], box = this.box;
    for (let i = 0, b = 0; i < this.size; i++, b += 4) {
      if (box[b] <= high.x && box[b + 2] >= low.x && box[b + 1] <= high.y && box[b + 3] >= low.y) {
        found.push(i);
      }
    }
    return found;
  }

  // One shape in layer pixels, moved `offset` pixels to the right of its direction.
  points(view, i, offset = 0) {
    const line = [];
    for (let at = this.start[i], end = this.start[i + 1]; at < end; at += 2) {
      const x = this.xy[at] * view.scale - view.origin.x;
      const y = this.xy[at + 1] * view.scale - view.origin.y;
      const last = line[line.length - 1];
      if (!last || at === end - 2 || Math.hypot(x - last.x, y - last.y) > 1.5) line.push({ x, y });
    }
    if (!offset) return line;
    return line.map((point, k) => {
      const before = normal(line[k - 1] || point, point), after = normal(point, line[k + 1] || point);
      const x = before.x + after.x, y = before.y + after.y;
      const inner = k > 0 && k < line.length - 1;
      const reach = inner ? (2 * offset) / Math.max(x * x + y * y, 1.5) : offset;
      return { x: point.x + x * reach, y: point.y + y * reach };
    });
  }
}

function normal(from, to) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  return { x: (from.y - to.y) / length, y: (to.x - from.x) / length };
}

function distanceTo(point, line) {
  let least = point.distanceTo(L.point(line[0]));
  for (let k = 1; k < line.length; k++) {
    least = Math.min(least, L.LineUtil.pointToSegmentDistance(point, line[k - 1], line[k]));
  }
  return least;
}

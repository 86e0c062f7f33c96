// Tooltips. They are built from text nodes, so a name can never become markup.

function element(tag, parent, text, className) {
  const made = L.DomUtil.create(tag, className || "", parent);
  if (text !== undefined) made.textContent = text;
  return made;
}

function card(title, subtitle, rows) {
  const box = element("div");
  element("strong", box, title);
  element("div", box, subtitle, "gt-quiet");
  const table = element("table", box);
  for (const [label, value] of rows.filter((row) => row && row[1])) {
    const row = element("tr", table);
    element("th", row, label);
    element("td", row, value);
  }
  return box;
}

const streetName = (index) => data.names[index] || "Unnamed road";
const number = (unit) => (value) => (value < 0 ? "" : `${value.toLocaleString("en")} ${unit}`);
const ratio = (value) => (value < 0 ? "" : (value / 100).toFixed(2));
const users = (uses) => ["cars", "carpools", "buses", "trucks"].filter((_, bit) => uses > 0 && (uses >> bit) & 1).join(", ") || "nobody";
const letter = (value) => (value === "-" ? "" : value);

// One figure; for a plan, before and after if they differ.
function figure(layer, field, i, format) {
  const [after, before = after] = data.results.map((r) => format(r[layer][field][i]));
  return before === after ? after : `${before || "none"} → ${after || "none"}`;
}

function heading(i) {
  const first = links.start[i], last = links.start[i + 1] - 2;
  const angle = Math.atan2(links.xy[last] - links.xy[first], links.xy[first + 1] - links.xy[last + 1]);
  return ["northbound", "eastbound", "southbound", "westbound"][(Math.round((2 * angle) / Math.PI) + 4) % 4];
}

function changeRows(i) {
  const { from, to, harm_at } = data.changes, saves = (label, column, unit) => {
    const amount = data.changes[column][i];
    return amount !== null && [label, `${amount < 0 ? "costs" : "saves"} ${Math.abs(amount).toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit} an hour`];
  };
  return [
    ["Before", from[i]], ["After", to[i]],
    saves("Time", "hours_saved", "h"), saves("Fuel", "litres_saved", "L"),
    saves("At 80% demand", "hours_saved_80", "h"), saves("At 120% demand", "hours_saved_120", "h"),
    ["Warning", harm_at[i] && `does harm at ${harm_at[i]} of the demand`],
  ];
}

// A small drawing of each stage, or of each phase with a row for each ring.
function withStages(box, signal) {
  const shape = (tag, parent) => parent.appendChild(L.SVG.create(tag));
  for (const ring of signal ? signal.rings : []) {
    const row = element("div", box, undefined, "gt-stages");
    for (const [phase, , green, clearance, ...paths] of ring) {
      const [sure, inGaps] = paths.map((k) => junctionSides[0].arrows[k]);
      const caption = phase === null ? `${green} + ${clearance} s` : `Ø${phase} ${+(green + clearance).toFixed(1)} s`;
      const cell = element("div", row), drawing = shape("svg", cell);
      drawing.setAttribute("viewBox", "-30 -30 60 60");
      for (const path of [sure, inGaps].filter(Boolean)) {
        const arrows = shape("path", drawing);
        arrows.setAttribute("d", path);
        if (path !== sure) arrows.setAttribute("class", "gt-gaps");
      }
      if (!drawing.firstChild && phase === null) shape("text", drawing).textContent = "walk";
      element("div", cell, caption);
    }
  }
  return box;
}

const isAt = (change, junction) => [0, 1].every((k) => changes.box[4 * change + k] === junctions.box[4 * junction + k]);

const CARDS = {
  link(i) {
    const { name, facility, freeSpeed, id } = data.links, speed = number(data.units.speed);
    const kind = data.facilities[facility[i]].replaceAll("_", " ");
    const title = isConnector(i) ? "Zone connector" : streetName(name[i]);
    return card(title, `${kind}, ${heading(i)}, link ${id[i]}`, [
      ["Volume", figure("links", "volume", i, number("veh/h"))],
      ...linkCountRows(i),
      data.selection && ["Via selected link", number("veh/h")(data.selection.volume[i])],
      shown.slice && ["Mean queue", number("veh")(shown.slice.queue[i]) + (shown.slice.overflows.includes(i) ? (data.pointQueues ? ", outgrows the link" : ", fills the link") : "")],
      ["Speed", figure("links", "speed", i, speed)],
      ["Free speed", speed(freeSpeed[i])],
      ["Lanes", figure("links", "lanes", i, (lanes) => (lanes < 0 ? "" : String(lanes)))],
      ["v/c", figure("links", "vc", i, ratio)],
      ["Level of service", figure("links", "los", i, letter)],
      data.results.some((r) => r.links.open[i] >= 0 && r.links.open[i] < 15) && ["Open to", figure("links", "open", i, users)],
    ]);
  },
  site: siteCard,
  stop: stopCard,
  lines: linesCard,
  lane: (k) => card(streetName(data.links.name[data.lanes[k]]), `Reserved lane, ${heading(data.lanes[k])}`, [
    ["Open to", figure("lanes", "uses", k, (uses) => (uses ? users(uses) : ""))],
    ["Volume", figure("lanes", "volume", k, number("veh/h"))],
    ["People", figure("lanes", "persons", k, number("an hour"))],
    ["Speed", figure("lanes", "speed", k, number(data.units.speed))],
    ["Other lanes", figure("links", "speed", data.lanes[k], number(data.units.speed))],
  ]),
  meter(i) {
    const on = data.results.some((r) => r.meters.rate[i] > 0);
    return card(data.meters.place[i], on ? "Ramp meter" : "No meter", [
      ["Rate", figure("meters", "rate", i, number("veh/h"))],
      ["Bypass for", figure("meters", "bypass", i, String)],
      ["Volume", figure("meters", "volume", i, number("veh/h"))],
      on && ["Wait", figure("meters", "delay", i, number("s"))],
      on && ["Mean queue", figure("meters", "queue", i, number("veh"))],
      ["Storage", number("veh")(data.meters.storage[i])],
    ]);
  },
  junction(i) {
    const { place, control, whole } = data.junctions, signal = junctionSides[0].timing, here = (c) => isAt(c, i);
    const change = changes ? data.changes.lever.findIndex((lever, c) => lever === "signals" && here(c)) : -1;
    const works = changes ? data.changes.action.filter((_, c) => data.changes.lever[c] !== "signals" && here(c)) : [];
    const spills = figure("junctions", "storage", i, (value) => (value > 100 ? "yes" : "no"));
    const box = withStages(card(place[i], control[i], [
      ["Volume", figure("junctions", "volume", i, number("veh/h"))],
      ["Mean delay", figure("junctions", "delay", i, number("s"))],
      ["Highest v/c", figure("junctions", "vc", i, ratio)],
      [whole[i] ? "Level of service" : "Worst movement", figure("junctions", "los", i, letter)],
      ...(change < 0 ? [["Cycle", figure("junctions", "cycle", i, number("s"))]] : changeRows(change)),
      change < 0 && signal[i] && signal[i].offset !== null && ["Offset", `${signal[i].offset} s`],
      ...works.map((action) => ["Change", action]),
      spills !== "no" && ["Spills back", spills],
    ]), signal[i]);
    element("div", box, "Click for its lanes and turns", "gt-quiet gt-hint");
    return box;
  },
  turn(i) {
    const { type, from, to, banned } = data.turns;
    const title = { left: "Left turn", thru: "Ahead", right: "Right turn", uturn: "U-turn" }[type[i]];
    const route = `${streetName(from[i])} → ${streetName(to[i])}`;
    return banned[i] ? card(`${title}: banned`, route, []) : card(title, route, [
      ["Volume", figure("turns", "volume", i, number("veh/h"))],
      ["Counted", number("veh/h")(data.counts.turns[i] ?? -1)],
      ["Delay", figure("turns", "delay", i, number("s"))],
      ["v/c", figure("turns", "vc", i, ratio)],
      ["Level of service", figure("turns", "los", i, letter)],
    ]);
  },
  change: (i) => {
    const others = data.changes.action.filter((_, c) => c !== i && [0, 1].every((k) => changes.box[4 * c + k] === changes.box[4 * i + k]));
    return card(data.changes.action[i], `Recommended change ${changeNumbers[i] || ""}`, [...changeRows(i), ...others.map((action) => ["Also", action])]);
  },
};

// Leaflet's own panes lie under the panels, so the cards have one outside them.
const cardPane = map.createPane("cards", map.getContainer());
cardPane.style.zIndex = 1100;
const tooltip = L.tooltip({ pane: "cards", className: "gt-tooltip", offset: [0, -8], direction: "top", opacity: 1 });

// A click opens a junction, or pins any other card until the next click.
// The map's own events are throttled over a canvas, which would lose the pointer's last move.
let pinned = false;
L.DomEvent.on(map.getContainer(), "mousemove click", (event) => {
  if (pinned && event.type !== "click") return;
  const containerPoint = map.mouseEventToContainerPoint(event), latlng = map.mouseEventToLatLng(event);
  const onMap = !event.target.closest(".leaflet-control, .gt-junction"), isClick = event.type === "click" && !map.dragging.moved();
  let found = onMap && featureAt(map.mouseEventToLayerPoint(event), event.pointerType === "touch" ? 9 : 0);
  if (onMap && isClick && openJunction(found)) found = null;
  map.getContainer().style.cursor = found ? "pointer" : "";
  pinned = Boolean(found) && isClick;
  const detours = found && found[0] === "change" ? [found[1]] : [];
  if (shown.junction < 0 && String(detours) !== String(shown.detours)) {
    shown.detours = detours;
    redraw();
  }
  if (!found) return void tooltip.remove();
  L.setOptions(tooltip, { direction: "top", offset: [0, -8] });
  L.DomUtil.setPosition(cardPane, map.layerPointToContainerPoint([0, 0]));
  tooltip.setLatLng(latlng).setContent(CARDS[found[0]](found[1])).addTo(map);
  const height = tooltip.getElement().offsetHeight + 22;
  const half = tooltip.getElement().offsetWidth / 2 + 4, size = map.getSize();
  const aside = Math.max(half - containerPoint.x, 0) - Math.max(containerPoint.x + half - size.x, 0);
  if (height <= containerPoint.y) L.setOptions(tooltip, { offset: [aside, -8] });
  else if (height <= size.y - containerPoint.y) L.setOptions(tooltip, { direction: "bottom", offset: [aside, 14] });
  else L.setOptions(tooltip, { direction: "auto", offset: [14, 0] });
  tooltip.update();
});
L.DomEvent.on(map.getContainer(), "mouseleave", () => pinned || tooltip.remove());
map.on("movestart", () => {
  pinned = false;
  tooltip.remove();
});

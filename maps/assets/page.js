// The layer switch, the legend and the title.

// Links coloured by which `breaks` one of their figures lies between.
function classed(title, field, breaks, colours, label = String) {
  const edges = breaks.map(label);
  const labels = [`up to ${edges[0]}`, ...edges.slice(1).map((e, k) => `${edges[k]}–${e}`), `over ${edges.at(-1)}`];
  return {
    title,
    key: colours.map((colour, k) => [colour, labels[k]]),
    colour: (i) => colours[breaks.filter((edge) => result().links[field][i] > edge).length],
  };
}

const volumeStep = [10, 25, 50, 100, 250, 500, 1000].find((step) => 40 * step >= busiest) || 2500;
const THEMES = {
  "Level of service": {
    title: "Level of service",
    key: ["A  free", "B", "C", "D", "E", "F  failing"].map((label, k) => [data.colours.grade[k], label]),
    colour: (i) => gradeColour(result().links.los[i]),
  },
  Speed: classed(`Speed with junction delay, ${data.units.speed}`, "speed", data.units.speed_breaks,
    [...data.colours.grade].reverse()),
  Volume: classed("Vehicles an hour, each way", "volume", [1, 2, 4, 8, 16].map((k) => k * volumeStep),
    data.colours.volume),
  "v/c": classed("Volume over capacity, junction included", "vc", [40, 60, 75, 90, 100], data.colours.grade, ratio),
};

if (data.results.length > 1) {
  const [after, before] = data.results.map((r) => r.links.volume.map((volume) => Math.max(volume, 0)));
  const change = after.map((volume, i) => volume - before[i]), sizes = change.map(Math.abs);
  const much = [10, 25, 50, 100, 250].find((step) => 5 * step >= largest(sizes)) || 500, some = much / 5;
  const labels = [`over ${much} fewer`, `${some}–${much} fewer`, "about the same", `${some}–${much} more`, `over ${much} more`];
  THEMES["Change in volume"] = {
    title: "Change in vehicles an hour",
    key: data.colours.change.map((colour, k) => [colour, labels[k]]),
    blank: "no change",
    colour: (i) => data.colours.change[2 + Math.sign(change[i]) * ((sizes[i] > some) + (sizes[i] > much))],
    volumes: sizes,
    busiest: Math.max(largest(sizes), 50),
  };
  const [now, was] = data.results.map((r) => r.links.speed), faster = (i) => (now[i] < 0 || was[i] < 0 ? 0 : now[i] - was[i]);
  const [slightly, greatly] = data.units.per_km === 1 ? [2, 8] : [1, 5];
  const gains = [`over ${greatly} faster`, `${slightly}–${greatly} faster`, "about the same", `${slightly}–${greatly} slower`, `over ${greatly} slower`];
  THEMES["Change in speed"] = {
    title: `Change in speed, ${data.units.speed}`,
    key: data.colours.change.map((colour, k) => [colour, gains[k]]),
    colour: (i) => data.colours.change[2 - Math.sign(faster(i)) * ((Math.abs(faster(i)) > slightly) + (Math.abs(faster(i)) > greatly))],
  };
}

if (data.slices.length) {
  const longest = data.results[0].links.volume.map((_, i) => Math.max(...data.slices.map((own) => own.queue[i])));
  data.results[0].links.queue = longest;
  THEMES.Queue = classed("Mean queue, vehicles", "queue", [1, 3, 10, 30, 100], data.colours.grade);
}

if (data.selection) {
  const { ids, volume } = data.selection, isChosen = (i) => ids.includes(String(data.links.id[i]));
  const [chosen, traced] = [data.colours.grade[4], data.colours.volume[3]];
  THEMES["Selected link"] = {
    title: `Traffic that uses link ${ids.join(", ")}`,
    key: [[chosen, "selected"], [traced, `up to ${largest(volume)} veh/h`]],
    colour: (i) => (isChosen(i) ? chosen : traced),
    volumes: volume,
    busiest: largest(volume),
  };
}

const OVERLAYS = {
  "Junction level of service": "junctions",
  "Turning arrows (zoom in)": "turns",
  ...(numbered ? { "Changes to the streets": "changes" } : {}),
  ...(data.changes?.detour.some((route) => route.length) ? { Detours: "detours" } : {}),
  ...(changeNumbers.includes(0) ? { "Retimed signals": "retimed" } : {}),
  ...(meters.size ? { "On-ramps and meters": "meters" } : {}),
  ...(data.lanes.length ? { "Reserved lanes": "lanes" } : {}),
  ...(sites.size || data.counts.links.link.length ? { Counts: "counts" } : {}),
  ...(data.counts.next.length ? { "Where to count next": "next" } : {}),
  ...(data.transit ? { "Buses and trams": "transit" } : {}),
  "Street names": "names",
  ...(data.context.layers.length ? { Surroundings: "context" } : {}),
  ...(data.links.rank.includes(0) ? { "Zone connectors": "connectors" } : {}),
};

function panel(position, className, tag = "div") {
  const box = element(tag, null, undefined, `gt-panel ${className}`);
  L.DomEvent.disableClickPropagation(box);
  Object.assign(L.control({ position }), { onAdd: () => box }).addTo(map);
  return box;
}

function keyRow(parent, className, colour, label) {
  const row = element("div", parent);
  element("i", row, undefined, className).style.background = colour;
  element("span", row, label);
}

function drawLegend() {
  if (!shown.theme) return;
  if (isDifference(shown.theme)) shown.result = 0;
  if (views.After) views[isDifference(shown.theme) ? "Difference" : shown.result ? "Before" : "After"].checked = true;
  legend.replaceChildren();
  element("summary", legend, shown.theme.title);
  for (const [colour, label] of [...shown.theme.key, [QUIET, shown.theme.blank || "no traffic"]]) keyRow(legend, "gt-line", colour, label);
  const marks = element("div", legend, undefined, "gt-marks");
  if (junctionsOnShow() && junctions.size) {
    element("strong", marks, "Junction level of service");
    const scale = element("div", marks, undefined, "gt-scale");
    [...GRADES].forEach((grade) => keyRow(scale, "gt-dot", gradeColour(grade), grade));
    if (data.junctions.whole.includes(0)) keyRow(marks, "gt-square", NO_GRADE, "give way or stop: worst turn");
  }
  if (shown.overlays.has("meters")) {
    if (result().meters.rate.some((rate) => rate > 0)) keyRow(marks, "gt-diamond", "#1b1f24", "ramp meter");
    if (result().meters.rate.some((rate) => rate < 0)) keyRow(marks, "gt-diamond", "#fff", "on-ramp, no meter");
  }
  ["bus lane", "carpool lane"].forEach((label, pools) => {
    const colour = data.colours.lane[pools], dashes = `repeating-linear-gradient(90deg, ${colour} 0 6px, #fff 0 9px)`;
    if (lanesOnShow().some((k) => ((result().lanes.uses[k] >> 1) & 1) === pools)) keyRow(marks, "gt-lane", dashes, label);
  });
  if (countsOnShow()) {
    if (data.counts.sites.problem.includes("")) keyRow(marks, "gt-ring gt-counted", "", "counted junction");
    if (data.counts.sites.problem.some(Boolean)) keyRow(marks, "gt-ring gt-unmatched", "", "count left out");
    if (data.counts.links.link.length) keyRow(marks, "gt-square", COUNTED, "counted link");
  }
  if (shown.overlays.has("next")) keyRow(marks, "gt-square gt-next", "", "count next, by rank");
  if (shown.overlays.has("changes")) keyRow(marks, "gt-ring", "#1b1f24", "change, by rank");
  if (detoursOnShow().length) keyRow(marks, "gt-lane", `repeating-linear-gradient(90deg, ${data.colours.detour} 0 3px, #fff 0 5px)`, "detour of a banned turn");
  for (const mode of transitOnShow() ? new Set(data.transit.mode) : []) keyRow(marks, "gt-lane", data.transit.colours[mode], `${mode} line`);
  if (shown.overlays.has("retimed")) keyRow(marks, "gt-ring", "", "retimed signal");
  if (shown.slice) keyRow(marks, "gt-lane", QUEUE, "longest queue");
  if (shown.slice && data.pointQueues && data.slices.some((own) => own.overflows.length)) keyRow(marks, "gt-ring gt-overflow", "", "queue outgrows its link");
  if (arrowsOnShow(currentView())) keyRow(marks, "gt-banned", "", "banned turn");
}

function redraw() {
  drawLegend();
  canvas._redraw();
}

const canvas = new TrafficCanvas({ padding: 0.2 }).addTo(map);
const ground = new ContextCanvas({ padding: 0.2, pane: "context" }).addTo(map);
const titleBox = panel("topleft", "gt-title"), legend = panel("bottomleft", "gt-legend", "details");
const roomy = map.getSize().x >= 700 && map.getSize().y >= 500;
legend.open = roomy;
map.zoomControl.setPosition("bottomright");

element("h1", titleBox, data.title);
if (data.caveats.length) {
  // The first is always in view, as it says whether the demand is synthetic.
  element("p", titleBox, data.caveats[0]);
  const more = data.caveats.length > 1 && element("details", titleBox);
  if (more) element("summary", more, `${data.caveats.length - 1} more to bear in mind`);
  for (const caveat of data.caveats.slice(1)) element("p", more, caveat);
}
addSearch(titleBox);

const isDifference = (theme) => theme === THEMES["Change in volume"] || theme === THEMES["Change in speed"];
const views = {};
if (data.results.length > 1) {
  const choices = element("div", titleBox, undefined, "gt-switch");
  for (const text of ["Before", "After", "Difference"]) {
    const label = element("label", choices), input = (views[text] = element("input", label));
    Object.assign(input, { type: "radio", name: `${map.getContainer().id}-result` });
    element("span", label, text);
    input.onchange = () => {
      shown.result = Number(text === "Before");
      if ((text === "Difference") === isDifference(shown.theme)) return redraw();
      for (const own of Object.values(themes)) own.remove();
      themes[text !== "Difference" ? "Level of service" : changes ? "Change in speed" : "Change in volume"].addTo(map);
    };
  }
}

// The slider's first place is the whole period.
if (data.slices.length) {
  const box = element("div", titleBox, undefined, "gt-time"), whole = data.results[0].links;
  const play = element("button", box, "▶"), slider = element("input", box), label = element("output", box);
  Object.assign(slider, { type: "range", min: 0, max: data.slices.length, ariaLabel: "Time" });
  play.ariaLabel = "Play or pause";
  const show = (place) => {
    slider.value = place;
    shown.slice = data.slices[place - 1] || null;
    data.results[0].links = { ...whole, ...shown.slice };
    label.textContent = shown.slice ? shown.slice.label : "Whole period";
    redraw();
  };
  let timer = null;
  slider.oninput = () => show(slider.valueAsNumber);
  play.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(() => show((slider.valueAsNumber % data.slices.length) + 1), 700);
    play.textContent = timer ? "❚❚" : "▶";
  };
  const queued = data.slices.map((own) => own.queue.reduce((a, b) => a + b, 0));
  show(queued.indexOf(Math.max(...queued)) + 1);
}

const switchFor = (turnOn, turnOff) =>
  L.layerGroup().on("add", () => { turnOn(); redraw(); }).on("remove", () => { turnOff(); redraw(); });
const themes = {}, overlays = {};
for (const [label, theme] of Object.entries(THEMES)) themes[label] = switchFor(() => (shown.theme = theme), () => {});
for (const [label, key] of Object.entries(OVERLAYS)) {
  // Hundreds of rings, or many detours, would hide the streets.
  const isCrowded = key === "retimed" ? changes.size >= 60 : key === "detours" && data.changes.detour.filter((route) => route.length).length > 3;
  if (!["connectors", "next", "transit"].includes(key) && !isCrowded) shown.overlays.add(key);
  overlays[label] = switchFor(() => shown.overlays.add(key), () => shown.overlays.delete(key));
}
// OpenStreetMap's tile servers refuse pages that are opened from a file.
if (data.located && location.protocol.startsWith("http")) {
  overlays["Background map (online)"] = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", {
    opacity: 0.45, maxNativeZoom: 19, maxZoom: 21, attribution: "Tiles © OpenStreetMap contributors",
  });
}
for (const [label, key] of Object.entries(OVERLAYS)) if (shown.overlays.has(key)) overlays[label].addTo(map);
const isComparison = data.results.length > 1 && !changes;
themes[data.selection ? "Selected link" : isComparison ? "Change in volume" : "Level of service"].addTo(map);
L.control.layers(themes, overlays, { collapsed: !roomy }).addTo(map);
// The canvases are drawn anew after every move, so a zoom needs only a new legend.
map.on("zoomend", drawLegend);
map.on("layeradd layerremove", ({ layer }) => layer instanceof L.GridLayer && ground._redraw());
overlays.Surroundings?.on("add remove", () => ground._redraw());
ground._redraw();

// A corridor often runs from corner to corner, where the panels would hide its ends.
if (roomy && data.junctions.label) {
  const view = currentView(), corners = [...links.within(view, canvas._bounds)].flatMap((i) => links.points(view, i));
  const margins = { paddingTopLeft: [titleBox.offsetWidth + 20, 80], paddingBottomRight: [90, 20], animate: false };
  map.fitBounds(corners.map((point) => map.layerPointToLatLng([point.x, point.y])), margins);
}

if (data.located) {
  L.control.scale({ position: "bottomright", metric: data.units.per_km === 1, imperial: data.units.per_km !== 1 }).addTo(map);
}
if (data.attribution) {
  const credit = element(data.attribution.includes("OpenStreetMap") ? "a" : "span", null, data.attribution);
  if (credit.tagName === "A") credit.href = "https://www.openstreetmap.org/copyright";
  map.attributionControl.addAttribution(credit.outerHTML);
}
map.attributionControl.setPrefix("geotraffic · Leaflet");
redraw(); // now that labels can keep clear of every panel

// Finding a street by its name, whatever its case and accents.

function addSearch(parent) {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const COMPASS = new Map([["ne", "northeast"], ["nw", "northwest"], ["se", "southeast"], ["sw", "southwest"]]);
  const drawn = new Set(data.links.name);
  const streets = data.names.map((name, index) => ({ name, index, key: plain(name) })).filter((it) => it.name && drawn.has(it.index));
  if (!streets.length) return;
  const box = element("div", parent, undefined, "gt-search"), input = element("input", box), list = element("div", box);
  Object.assign(input, { type: "search", placeholder: "Find a street", ariaLabel: "Find a street" });

  function show({ name, index }) {
    shown.found = [...data.links.name.keys()].filter((i) => data.links.name[i] === index);
    const corners = shown.found.flatMap((i) => [0, 2].map((k) => map.unproject([links.box[4 * i + k], links.box[4 * i + k + 1]], 0)));
    input.value = name;
    list.replaceChildren();
    map.fitBounds(L.latLngBounds(corners), { maxZoom: 17, padding: [50, 50], animate: false });
    redraw();
  }

  input.oninput = () => {
    const words = plain(input.value).split(/\s+/).filter(Boolean);
    const matches = words.length ? streets.filter((it) => words.every((word) => it.key.includes(word) || it.key.includes(COMPASS.get(word) || word))) : [];
    list.replaceChildren();
    for (const street of matches.sort((a, b) => a.key.length - b.key.length).slice(0, 6)) {
      element("button", list, street.name).onclick = (event) => (event.stopPropagation(), show(street));
    }
    if (words.length && !matches.length) element("div", list, "No street has that name.", "gt-quiet");
    shown.found = [];
    redraw();
  };
  input.onkeydown = (event) => {
    event.stopPropagation();
    if (event.key === "Enter") list.querySelector("button")?.click();
  };
}

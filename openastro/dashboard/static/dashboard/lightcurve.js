// A target's light curve. All points are held here; Plotly draws a thinned view of the zoomed range,
// which keeps a large curve quick without WebGL.
import { COLOURS, element, getJson } from "./dom.js";
import { PALETTE, SYMBOLS, asText, plotlyLoaded } from "./plotting.js";

const MOST_DRAWN = 3000;
const SAMPLED = 1000;
const GRID_CELLS = 16;
const UNIX_EPOCH_JD = 2440587.5;
const DAY_MS = 86_400_000;
const DOUBTS = ["", "Unconfirmed: it awaits a second observer", "Its site’s clock was wrong", "Flagged as doubtful"];
const BAND_COLOURS = {
  U: "#b59bff", B: "#6fb1ff", V: "#5fe0a8", R: "#ff8d8d", I: "#ffb35c", g: "#4fd6d6", r: "#ff9ec7", i: "#e0c368",
  TB: "#9cc8ff", TG: "#a8e86e", TR: "#ffab91",
};

const plot = document.getElementById("plot");
const form = document.getElementById("plot-controls");
const controls = form.elements;
const status = document.getElementById("plot-status");
const hiddenFilters = new Set();
let curve = null;
let zoom = { x: null, y: null };

const number = (input) => Number(input.value.trim().replace(",", ".") || NaN);
const utcMs = (i) => (curve.bjd_tdb[i] - UNIX_EPOCH_JD) * DAY_MS - 1000 * curve.bjd_minus_utc_sec[i];
const asDate = (i) => new Date(Math.round(utcMs(i) / 100) * 100).toISOString().slice(0, 23).replace("T", " ");
const triggerMs = Date.parse(plot.dataset.trigger);
const minutesSinceTrigger = (i) => (utcMs(i) - triggerMs) / 60_000;

/** How a point's time becomes a place on the horizontal axis, and how Plotly reports such a place back. */
function timeAxis() {
  const period = number(controls.period);
  if (period > 0) {
    const epoch = number(controls.epoch) || curve.bjd_tdb[0];
    const place = (bjd) => { const turns = (bjd - epoch) / period + 0.5; return turns - Math.floor(turns) - 0.5; };
    return { title: `Phase (period ${period} d)`, type: "linear", place, read: Number };
  }
  if (controls.axis.value === "bjd") {
    const origin = Math.floor(curve.bjd_tdb[0]);
    return { title: `BJD_TDB − ${origin}`, type: "linear", place: (bjd) => bjd - origin, read: Number };
  }
  if (controls.axis.value === "trigger") {
    const place = (_, i) => minutesSinceTrigger(i);
    return { title: "Minutes since the trigger", type: "log", place, read: (power) => 10 ** power, from: Number.MIN_VALUE };
  }
  const read = (text) => Date.parse(text.length > 10 ? `${text.replace(" ", "T")}Z` : text);
  return { title: "Date (UTC)", type: "date", place: (_, i) => utcMs(i), read };
}

function selected(places, [from, to]) {
  const site = controls.site.value ? curve.sites.findIndex(({ site_id }) => site_id === controls.site.value) : null;
  const shown = curve.filters.map((name) => !hiddenFilters.has(name));
  const limits = controls.limits.checked;
  const hiddenSites = curve.sites.map(({ is_survey }) => is_survey && controls.surveys?.checked === false);
  const relative = Number(controls.scale.value);
  const points = [];
  for (let i = 0; i < places.length; i++) {
    if (places[i] < from || places[i] > to || !shown[curve.filter[i]] || curve.is_relative[i] !== relative) continue;
    if (hiddenSites[curve.site[i]]) continue;
    if ((site === null || curve.site[i] === site) && (limits || !curve.is_limit[i])) points.push(i);
  }
  return points;
}

/** A number from 0 to 1 that looks random, but is the same for a point at every redraw. */
function lot(i) {
  const mixed = Math.imul(i ^ (i >>> 7), 0x9e3779b1);
  return (Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 0) / 2 ** 32;
}

/**
 * A fair sample, which keeps the curve's shape, and a point from each cell of a coarse grid, which
 * keeps outliers, limits and rare filters. Taking a cell's first point would draw false stripes.
 */
function thinned(points, places) {
  if (points.length <= MOST_DRAWN) return points;
  const [across, down] = [places, curve.magnitude].map((values) => {
    let [low, high] = [Infinity, -Infinity];
    for (const i of points) {
      low = Math.min(low, values[i]);
      high = Math.max(high, values[i]);
    }
    return (i) => Math.floor(((values[i] - low) / (high - low || 1)) * (GRID_CELLS - 1));
  });
  const cells = new Map();
  for (const i of points) {
    const cell = ((curve.filter[i] * GRID_CELLS + across(i)) * GRID_CELLS + down(i)) * 2 + curve.is_limit[i];
    if (!cells.has(cell) || lot(i) < lot(cells.get(cell))) cells.set(cell, i);
  }
  const kept = new Set(cells.values());
  return points.filter((i) => lot(i) < SAMPLED / points.length || kept.has(i));
}

const filterColour = (index) => BAND_COLOURS[curve.filters[index]] ?? PALETTE[index % PALETTE.length];

function describe(i) {
  const error = curve.mag_error[i] === null ? "" : ` ± ${curve.mag_error[i].toFixed(3)}`;
  const value = curve.is_limit[i] ? `fainter than ${curve.magnitude[i].toFixed(2)}` : curve.magnitude[i].toFixed(3) + error;
  return [
    `<b>${asText(curve.filters[curve.filter[i]])} ${value}</b>`,
    ...(curve.doubt[i] ? [DOUBTS[curve.doubt[i]]] : []),
    asText(curve.sites[curve.site[i]].name),
    `BJD_TDB ${curve.bjd_tdb[i].toFixed(5)}`,
    `${asDate(i).slice(0, 19)} UTC`,
    ...(minutesSinceTrigger(i) > 0 ? [`${minutesSinceTrigger(i).toFixed(1)} min after the trigger`] : []),
  ].join("<br>");
}

function traces(points, places, axis) {
  const bySite = controls.colour.value === "site";
  const groups = new Map();
  for (const i of points) {
    const key = 4 * (bySite ? curve.site[i] % PALETTE.length : curve.filter[i]) + (curve.doubt[i] ? 2 : 0) + curve.is_limit[i];
    groups.get(key)?.push(i) ?? groups.set(key, [i]);
  }
  return [...groups].map(([key, members]) => {
    const [series, doubted, limit] = [key >> 2, (key & 2) > 0, key % 2 === 1];
    const color = bySite ? PALETTE[series] : filterColour(series);
    return {
      type: "scatter",
      mode: "markers",
      name: bySite ? asText(curve.sites[series].name) + (limit ? ", upper limits" : "") + (doubted ? ", unconfirmed" : "") : "",
      x: members.map((i) => (axis.type === "date" ? asDate(i) : places[i])),
      y: members.map((i) => curve.magnitude[i]),
      text: members.map(describe),
      hoverinfo: "text",
      marker: doubted
        ? { color, size: 11, symbol: limit ? "triangle-down-open-dot" : "circle-open-dot" }
        : { color, size: limit ? 9 : points.length > 400 ? 4 : 7, symbol: limit ? "triangle-down-open" : SYMBOLS[series % SYMBOLS.length] },
      error_y: controls.errors.checked && !limit && !doubted
        ? { array: members.map((i) => curve.mag_error[i] ?? 0), color: `${color}55`, thickness: 1, width: 0 }
        : undefined,
    };
  });
}

/** The magnitudes to show, faintest first, if a doubtful point would otherwise flatten the good ones. */
function goodRange(points) {
  const good = points.filter((i) => !curve.doubt[i]);
  if (controls.doubts.checked || !good.length || good.length === points.length) return null;
  const error = (i) => (controls.errors.checked && !curve.is_limit[i] && curve.mag_error[i]) || 0;
  const bright = Math.min(...good.map((i) => curve.magnitude[i] - error(i)));
  const faint = Math.max(...good.map((i) => curve.magnitude[i] + error(i)));
  const margin = Math.max(0.08 * (faint - bright), 0.02);
  return [faint + margin, bright - margin];
}

function noteDoubts(points, range) {
  const doubted = points.filter((i) => curve.doubt[i]);
  const outside = range ? doubted.filter((i) => curve.magnitude[i] > range[0] || curve.magnitude[i] < range[1]) : [];
  const latest = outside.at(-1);
  document.getElementById("plot-doubts").hidden = !doubted.length;
  document.getElementById("plot-doubt-count").textContent =
    `${doubted.length.toLocaleString("en")} ${doubted.length === 1 ? "point is" : "points are"} unconfirmed (⊙) and used in no result.` +
    (outside.length ? ` Outside this range: ${outside.length.toLocaleString("en")}, the latest ${curve.is_limit[latest] ? "a limit of" : "at"} ${curve.magnitude[latest].toFixed(2)}.` : "");
}

function layout(axis, range) {
  // As options of the automatic range, so that a double click comes back to it.
  const bounds = range && { autorangeoptions: { minallowed: range[1], maxallowed: range[0] } };
  const style = { gridcolor: COLOURS.line, zeroline: false, exponentformat: "none" };
  return {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: "Inter, system-ui, sans-serif", color: COLOURS.muted },
    margin: { t: 28, r: 12, b: 60, l: 58 },
    // With more sites than colours, only a point's own label can say whose it is.
    showlegend: controls.colour.value === "site" && curve.sites.length <= PALETTE.length,
    legend: { orientation: "h", yanchor: "bottom", y: 1 },
    hovermode: "closest",
    hoverlabel: { bgcolor: COLOURS.raised, bordercolor: COLOURS.line, font: { color: COLOURS.text } },
    modebar: { bgcolor: "transparent", color: COLOURS.muted, activecolor: COLOURS.accent },
    xaxis: { ...style, type: axis.type, minorloglabels: "complete", title: { text: axis.title }, ...(zoom.x ? { range: [...zoom.x] } : { autorange: true }) },
    yaxis: { ...style, title: { text: controls.scale.value === "1" ? "Relative magnitude" : "Magnitude" }, ...(zoom.y ? { range: [...zoom.y] } : { autorange: "reversed", ...bounds }) },
  };
}

async function draw() {
  const axis = timeAxis();
  const places = curve.bjd_tdb.map(axis.place);
  const inView = selected(places, zoom.x?.map(axis.read) ?? [axis.from ?? -Infinity, Infinity]);
  const drawn = thinned(inView, places);
  const range = goodRange(drawn);
  noteDoubts(inView, zoom.y ? null : range);
  await Plotly.react(plot, traces(drawn, places, axis), layout(axis, range), {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
    doubleClick: "autosize",
  });
  const count = (points) => points.length.toLocaleString("en");
  status.textContent = drawn.length < inView.length
    ? `Showing ${count(drawn)} of ${count(inView)} points: a sample, with the outliers. Zoom in for all of them.`
    : `${count(drawn)} ${drawn.length === 1 ? "point" : "points"} in view. Drag to zoom, double-click to reset.`;
}

function followZoom() {
  const range = ({ autorange, range }) => (autorange ? null : [...range]);
  const now = { x: range(plot.layout.xaxis), y: range(plot.layout.yaxis) };
  if (JSON.stringify(now) === JSON.stringify(zoom)) return;
  zoom = now;
  draw();
}

function offerChoices() {
  const filters = document.getElementById("plot-filters");
  if (filters.children.length !== curve.filters.length) {
    filters.replaceChildren(...curve.filters.map((name, index) => {
      const swatch = element("span", { className: "swatch" });
      swatch.style.background = filterColour(index);
      const box = element("input", { type: "checkbox", name: "filter", value: name, checked: !hiddenFilters.has(name) });
      return element("label", { className: "check" }, box, element("span", {}, swatch, name));
    }));
  }
  // Magnitudes with an arbitrary zero would flatten the calibrated ones, so they are plotted apart.
  const scales = new Set(curve.is_relative);
  controls.scale.parentElement.hidden = scales.size < 2;
  if (scales.size < 2) controls.scale.value = curve.is_relative[0];
  const offered = new Set([...controls.site.options].map(({ value }) => value));
  for (const { site_id, name } of curve.sites) if (!offered.has(site_id)) controls.site.add(new Option(name, site_id));
}

async function load() {
  const fresh = await getJson(plot.dataset.url);
  const first = !plot.dataset.ready;
  if (first && !fresh) status.textContent = "The points did not load. The page tries again each minute.";
  if (!fresh?.bjd_tdb.length) return;
  curve = fresh;
  const asked = first && new URLSearchParams(location.search).get("site");
  document.getElementById("plot-area").hidden = false;
  document.getElementById("plot-empty").hidden = true;
  offerChoices();
  if (first && controls.axis.value === "trigger" && minutesSinceTrigger(curve.bjd_tdb.length - 1) <= 0) controls.axis.value = "date";
  if (curve.sites.some(({ site_id }) => site_id === asked)) controls.site.value = asked;
  if (!(await plotlyLoaded(plot.dataset.plotly))) return;
  await draw();
  if (first) plot.on("plotly_relayout", followZoom);
  plot.dataset.ready = curve.bjd_tdb.length;
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  if (target.name === "filter") hiddenFilters[target.checked ? "delete" : "add"](target.value);
  if (["axis", "period", "epoch", "scale", "doubts", "surveys"].includes(target.name)) zoom = { x: null, y: null };
  if (plot.dataset.ready) draw();
});
document.addEventListener("click", ({ target }) => {
  const { period, epoch = "" } = target.closest("[data-period]")?.dataset ?? {};
  if (!period) return;
  controls.period.value = controls.period.value === period ? "" : period;
  controls.epoch.value = controls.period.value && epoch;
  plot.scrollIntoView({ block: "nearest" });
  controls.period.dispatchEvent(new Event("input", { bubbles: true }));
});
document.addEventListener("refresh", load);
if (!document.getElementById("plot-area").hidden) plotlyLoaded(plot.dataset.plotly);
await load();

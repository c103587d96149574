// The network map: sites, day and night, where bursts are up, and occultation paths.
import { baseMap } from "./basemap.js";
import { COLOURS, element, getJson } from "./dom.js";

const RADIANS = Math.PI / 180;
const TWILIGHT_ALTITUDES = [0, -6, -12, -18];
const WELL_PLACED_ALTITUDE = 30;

/** The outline of all places within `radius` degrees of a point, closed over a pole if it holds one. */
function cap(latitude, longitude, radius) {
  const [sinLat, cosLat] = [Math.sin(latitude * RADIANS), Math.cos(latitude * RADIANS)];
  const [sinR, cosR] = [Math.sin(radius * RADIANS), Math.cos(radius * RADIANS)];
  const ring = [];
  for (let bearing = 0; bearing <= 360; bearing++) {
    const sinEdge = sinLat * cosR + cosLat * sinR * Math.cos(bearing * RADIANS);
    const east = Math.atan2(Math.sin(bearing * RADIANS) * sinR * cosLat, cosR - sinLat * sinEdge) / RADIANS;
    const turns = ring.length ? Math.round((longitude + east - ring.at(-1)[1]) / 360) : 0;
    ring.push([Math.asin(sinEdge) / RADIANS, longitude + east - 360 * turns]);
  }
  const [start, end] = [ring[0][1], ring.at(-1)[1]];
  if (Math.abs(end - start) > 180) ring.push([90 * Math.sign(latitude), end], [90 * Math.sign(latitude), start]);
  return ring;
}

/** A shape and its copies one turn east and west, for whatever part lies past the date line. */
const aroundTheWorld = (line) => [-360, 0, 360].map((turn) => line.map(([lat, lon]) => [lat, lon + turn]));

const utc = (time) => `${time.slice(0, 16).replace("T", " ")} UTC`;
const popup = (title, ...lines) => () =>
  element("div", {}, element("strong", {}, title), ...lines.map((line) => element("div", {}, line)));
const targetLink = ({ target_id, name, is_drill }) =>
  element("a", { href: `/targets/${target_id}` }, name, is_drill ? " (drill)" : "");

function night({ latitude, longitude }) {
  const style = { stroke: false, fillColor: COLOURS.night, fillOpacity: 0.17, fillRule: "nonzero", interactive: false };
  const midnight = longitude > 0 ? longitude - 180 : longitude + 180;
  return [
    ...TWILIGHT_ALTITUDES.map((altitude) =>
      L.polygon(aroundTheWorld(cap(-latitude, midnight, 90 + altitude)).map((ring) => [ring]), style)),
    L.circleMarker([latitude, longitude], { radius: 7, color: COLOURS.accent, weight: 12, opacity: 0.2, fillOpacity: 1 })
      .bindPopup(popup("The Sun is overhead here")),
  ];
}

function burst(event) {
  const rim = cap(event.latitude, event.longitude, 90 - WELL_PLACED_ALTITUDE).slice(0, 361);
  return [
    L.polyline(aroundTheWorld(rim), { color: COLOURS.burst, weight: 1, opacity: 0.7, dashArray: "3 5", interactive: false }),
    L.circleMarker([event.latitude, event.longitude], { radius: 6, color: COLOURS.burst, weight: 2, fillOpacity: 0.4 })
      .bindPopup(popup(targetLink(event), `Triggered ${utc(event.trigger_time)}`,
        `Overhead here, and above ${WELL_PLACED_ALTITUDE}° inside the dashed line`)),
  ];
}

function occultation(event) {
  return [
    L.polyline(event.edges.flatMap(aroundTheWorld), { color: COLOURS.event, weight: 1, opacity: 0.45, interactive: false }),
    L.polyline(aroundTheWorld(event.path), { color: COLOURS.event, weight: 1.5, opacity: 0.9 })
      .bindPopup(popup(targetLink(event), `Shadow passes about ${utc(event.event_time)}`)),
  ];
}

function site({ name, latitude, longitude, aperture_mm, live, is_simulated }) {
  const style = live
    ? { radius: 3.5, color: COLOURS.live, weight: 7, opacity: 0.22, fillOpacity: 1 }
    : { radius: 2.5, color: COLOURS.muted, stroke: false, fillOpacity: 0.85 };
  return L.circleMarker([latitude, longitude], style)
    .bindPopup(popup(name, `${aperture_mm} mm · ${live ? "live now" : "offline"}${is_simulated ? " · simulated" : ""}`));
}

const container = document.getElementById("map");
const preview = "preview" in container.dataset;
const { map, countries } = baseMap(container, {
  renderer: L.canvas({ tolerance: 5 }),
  scrollWheelZoom: !preview,
  zoomControl: !preview,
  dragging: !(preview && L.Browser.mobile),
});
const overlay = L.featureGroup().addTo(map);

async function draw() {
  const network = await getJson(container.dataset.url);
  if (!network || container.querySelector(".leaflet-popup")) return;
  overlay.clearLayers();
  [
    ...night(network.sun),
    ...network.occultations.flatMap(occultation),
    ...network.bursts.flatMap(burst),
    ...[...network.sites].sort((a, b) => a.live - b.live).map(site),
  ].forEach((layer) => overlay.addLayer(layer));
}

// The list beside the map is how a keyboard reaches a site.
document.addEventListener("click", ({ target }) => {
  const place = target.closest("[data-place]")?.dataset.place.split(",").map(Number);
  if (!place) return;
  map.setView(place, 3, { animate: false });
  overlay.getLayers().findLast((layer) => layer.getLatLng?.().equals(place))?.openPopup();
  container.scrollIntoView({ block: "nearest" });
});

document.addEventListener("refresh", draw);
await Promise.all([draw(), countries]);
container.dataset.ready = "";

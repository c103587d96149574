// The world as every map here draws it: our own coastlines, with tiles on top when configured.
import { COLOURS, getJson } from "./dom.js";

const WORLD = [[-90, -180], [90, 180]];
const CENTRE = [6, 0];

/** The atlas joins rings across the date line, which a flat map would draw as a streak. */
function unwrap(ring) {
  for (let i = 1; i < ring.length; i++) ring[i][0] -= 360 * Math.round((ring[i][0] - ring[i - 1][0]) / 360);
  const [first, last] = [ring[0], ring.at(-1)];
  if (Math.abs(first[0] - last[0]) > 180) ring.push([last[0], -90], [first[0], -90]);
  return ring;
}

const shifted = (polygon, degrees) => polygon.map((ring) => ring.map(([lon, lat]) => [lon + degrees, lat]));

function flatten({ properties, geometry }) {
  const polygons = (geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates).flatMap((rings) => {
    const polygon = rings.map(unwrap);
    const beyond = polygon[0].find(([lon]) => Math.abs(lon) > 180);
    return beyond ? [polygon, shifted(polygon, -360 * Math.sign(beyond[0]))] : [polygon];
  });
  return { type: "Feature", properties, geometry: { type: "MultiPolygon", coordinates: polygons } };
}

function encloses(ring, x, y) {
  let inside = false;
  for (let i = 0, j = ring.length - 1; i < ring.length; j = i++) {
    const [[xi, yi], [xj, yj]] = [ring[i], ring[j]];
    if (yi > y !== yj > y && x < xi + ((y - yi) * (xj - xi)) / (yj - yi)) inside = !inside;
  }
  return inside;
}

/** The name of the country at a place, or undefined at sea. */
export function countryAt(countries, latitude, longitude) {
  const holds = ([outer, ...holes]) =>
    encloses(outer, longitude, latitude) && !holes.some((hole) => encloses(hole, longitude, latitude));
  return countries.find(({ geometry }) => geometry.coordinates.some(holds))?.properties.name;
}

async function drawLand(map, url) {
  const atlas = await getJson(url);
  if (!atlas) return [];
  const countries = topojson.feature(atlas, atlas.objects.countries).features.map(flatten);
  map.createPane("land").style.zIndex = 100;
  map.getPane("land").classList.add("leaflet-overlay-pane");
  L.geoJSON(countries, {
    renderer: L.canvas({ pane: "land" }),
    interactive: false,
    style: { color: COLOURS.border, weight: 0.5, fillColor: COLOURS.land, fillOpacity: 1 },
  }).addTo(map);
  return countries;
}

/** A map in `container`, and a promise of its countries. */
export function baseMap(container, options = {}) {
  const { atlas, tiles, attribution } = container.dataset;
  const map = L.map(container, {
    // Tiles come in Mercator; without them, plain latitude and longitude show the poles too.
    crs: tiles ? L.CRS.EPSG3857 : L.CRS.EPSG4326,
    zoomSnap: 0,
    maxZoom: tiles ? 17 : 8,
    maxBounds: WORLD,
    maxBoundsViscosity: 1,
    preferCanvas: true,
    ...options,
  });
  map.attributionControl.setPrefix(false).addAttribution("Natural Earth");
  map.options.minZoom = -2;
  const wholeWorld = map.getBoundsZoom(WORLD);
  // Start with the frame filled, which on a phone leaves some of the world to pan to.
  map.setView(CENTRE, map.getBoundsZoom(WORLD, true)).setMinZoom(wholeWorld);
  if (tiles) L.tileLayer(tiles, { attribution, noWrap: true, referrerPolicy: "origin" }).addTo(map);
  return { map, countries: drawLand(map, atlas) };
}

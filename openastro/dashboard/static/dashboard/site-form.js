// Registration and equipment: the place picker, presets, and the server's reading of what was typed.
import { baseMap, countryAt } from "./basemap.js";
import { COLOURS, element } from "./dom.js";

const TYPING_PAUSE_MS = 250;
const COAST_MARGIN_DEG = 0.15;
const form = document.getElementById("site-form");
const fields = form.elements;
const { map, countries } = baseMap(document.getElementById("map"), { scrollWheelZoom: false });
const pin = L.circleMarker([0, 0], { radius: 6, color: COLOURS.accent, weight: 12, opacity: 0.3, fillOpacity: 1, interactive: false });

/** The coastlines are coarse, so a garden by the sea may lie just off them. */
function countryNear(atlas, latitude, longitude) {
  const steps = [0, COAST_MARGIN_DEG, -COAST_MARGIN_DEG];
  for (const north of steps) {
    for (const east of steps) {
      const name = countryAt(atlas, latitude + north, longitude + east);
      if (name) return name;
    }
  }
  return undefined;
}

async function showPlace(place, problem) {
  const output = document.getElementById("place");
  output.className = "note";
  if (!place) {
    pin.remove();
    output.textContent = problem || "Click the map or type your position, and check it here.";
    return;
  }
  const { latitude, longitude, text } = place;
  pin.setLatLng([latitude, longitude]).addTo(map);
  if (!map.getBounds().contains(pin.getLatLng())) map.panTo(pin.getLatLng(), { animate: false });
  const atlas = await countries;
  const country = countryNear(atlas, latitude, longitude);
  const mirrored = countryNear(atlas, latitude, -longitude);
  const hint = mirrored ? `The same longitude ${longitude > 0 ? "west" : "east"} is in ${mirrored}.` : "Check N/S and E/W.";
  output.classList.add(country ? "good" : "warn");
  output.replaceChildren(element("strong", {}, text), country ? `, in or near ${country}.` : ` is at sea or on a small island. ${hint}`);
}

let latest = 0;
async function preview() {
  const request = ++latest;
  const body = new FormData(form);
  body.delete("horizon_file");
  // A failed preview changes nothing: the form is checked again when it is sent.
  const reading = await fetch(form.dataset.preview, { method: "POST", body }).then((reply) => reply.json()).catch(() => null);
  if (!reading?.optics || request !== latest) return;
  for (const [name, text] of Object.entries(reading.optics)) document.getElementById(`optics-${name}`).textContent = text;
  await showPlace(reading.place, reading.problem);
}

function pick(latitude, longitude) {
  fields.latitude.value = `${Math.abs(latitude).toFixed(4)} ${latitude < 0 ? "S" : "N"}`;
  fields.longitude.value = `${Math.abs(longitude).toFixed(4)} ${longitude < 0 ? "W" : "E"}`;
  preview();
}

map.on("click", ({ latlng }) => pick(latlng.lat, latlng.wrap().lng));
document.getElementById("locate").addEventListener("click", () =>
  navigator.geolocation.getCurrentPosition(
    ({ coords }) => pick(coords.latitude, coords.longitude),
    () => showPlace(null, "The browser did not give a position. Click the map or type it."),
  ));

const presets = JSON.parse(document.getElementById("presets").textContent);
for (const picker of [fields.telescope, fields.camera]) {
  picker.addEventListener("change", () => {
    for (const [name, value] of Object.entries(presets[picker.value] ?? {})) fields[name].value = value;
    preview();
  });
}

let pause;
form.addEventListener("input", () => {
  clearTimeout(pause);
  pause = setTimeout(preview, TYPING_PAUSE_MS);
});
fields.timezone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
await Promise.all([preview(), countries]);
map.getContainer().dataset.ready = "";

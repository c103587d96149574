// What every page has: the night-vision switch, copy buttons and the refresh of live parts.
const REFRESH_MS = 60_000;
const YEAR_SECONDS = 365 * 24 * 3600;
const root = document.documentElement;

const visionSwitch = document.getElementById("vision");
const showVision = () => visionSwitch.setAttribute("aria-pressed", root.dataset.vision === "night");
visionSwitch.addEventListener("click", () => {
  root.dataset.vision = root.dataset.vision === "night" ? "dark" : "night";
  document.cookie = `vision=${root.dataset.vision}; path=/; max-age=${YEAR_SECONDS}; samesite=lax`;
  showVision();
});
showVision();

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("[data-copy]");
  if (!button) return;
  const source = document.getElementById(button.dataset.copy);
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers offer no clipboard over plain HTTP.
    button.textContent = "Selected: now copy it";
  }
});

const label = (node) => node.getAttribute("href") ?? node.parentElement.id;

function replacePart(part, fresh) {
  const focused = part.querySelector(":focus");
  const alike = (within) => [...within.querySelectorAll(focused.tagName)].filter((node) => label(node) === label(focused));
  const place = focused && alike(part).indexOf(focused);
  for (const { id } of part.querySelectorAll("details[id][open]")) {
    fresh.querySelector(`#${CSS.escape(id)}`)?.setAttribute("open", "");
  }
  part.replaceWith(fresh);
  // Else a keyboard user would be thrown back to the top of the page.
  if (focused) alike(fresh)[place]?.focus({ preventScroll: true });
}

async function refreshParts() {
  const parts = document.querySelectorAll("[data-live]");
  if (!parts.length) return;
  const reply = await fetch(location.href);
  if (!reply.ok) throw new Error(reply.statusText);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  for (const part of parts) {
    const fresh = page.getElementById(part.id);
    // The visit has ended, say, and last hour's list must not pass for the present one.
    if (!fresh) return location.reload();
    replacePart(part, fresh);
  }
}

let refreshedAt = Date.now();
async function refresh() {
  if (document.hidden) return;
  refreshedAt = Date.now();
  document.dispatchEvent(new Event("refresh"));
  const stale = document.getElementById("stale");
  await refreshParts().then(() => (stale.hidden = true), () => (stale.hidden = false));
}
setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", () => Date.now() - refreshedAt > REFRESH_MS && refresh());

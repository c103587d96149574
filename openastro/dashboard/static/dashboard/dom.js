/** A new element. Strings among the children become text nodes, so a name is never read as markup. */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** The JSON at a URL, or null when the server is away; callers keep what they show and try again. */
export async function getJson(url) {
  try {
    const reply = await fetch(url);
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}

/** Colours for canvases and plots. Night vision reddens these with a filter, not by a redraw. */
export const COLOURS = {
  text: "#e8edf7", muted: "#9fadc7", line: "#26334f", raised: "#19243d", land: "#405a88", border: "#5a73a1",
  live: "#5fe0a8", accent: "#ffc857", burst: "#ff8d8d", event: "#c9a7ff", night: "#02040a",
};

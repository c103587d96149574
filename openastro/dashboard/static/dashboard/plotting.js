// What the light curve and the results' plots share.
import { element } from "./dom.js";

export const PALETTE = ["#e8edf7", "#ffc857", "#8cccff", "#5fe0a8", "#c9a7ff", "#ff8d8d", "#4fd6d6", "#ff9ec7", "#a8e86e", "#ffb35c"];
// Shapes tell series apart where colour cannot: in night vision, or for a colour-blind reader.
export const SYMBOLS = ["circle", "square", "diamond", "cross", "x", "star", "hexagon", "pentagon"];

/** Plotly reads a subset of HTML in every label. */
export const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");

/** Plotly is large: it loads beside the points, and not at all while there is nothing to draw. */
let plotly;
export function plotlyLoaded(src) {
  plotly ??= new Promise((done) => {
    const onerror = () => { plotly = null; done(false); };
    document.head.append(element("script", { src, onload: () => done(true), onerror }));
  });
  return plotly;
}

// Draws each result's plot once it is in view, from the description that the API gives.
import { COLOURS, getJson } from "./dom.js";
import { PALETTE, SYMBOLS, asText, plotlyLoaded } from "./plotting.js";

const MINOR_SHARE = 0.35;
const GAP = { shared: 0.03, apart: 0.16 };
const MOST_IN_LEGEND = 8;
// The first colour of the palette is the models' own.
const GROUP_COLOURS = PALETTE.slice(1);

function trace({ label, style, x, y, y_error, group }, axis, named) {
  const color = group === null ? (style === "faint" ? COLOURS.muted : COLOURS.text) : GROUP_COLOURS[group % GROUP_COLOURS.length];
  const isLine = style === "line" || style === "dashed";
  const showlegend = Boolean(label) && !named.has(label) && named.size < MOST_IN_LEGEND;
  if (showlegend) named.add(label);
  return {
    x, y, showlegend,
    type: "scatter",
    mode: isLine ? "lines" : "markers",
    name: asText(label),
    xaxis: `x${axis}`,
    yaxis: `y${axis}`,
    opacity: style === "faint" ? 0.45 : 1,
    line: { color, width: 2, dash: style === "dashed" ? "dash" : "solid" },
    marker: { color, size: x.length > 400 ? 3.5 : 6, symbol: style === "limits" ? "triangle-down-open" : SYMBOLS[(group ?? 0) % SYMBOLS.length] },
    error_y: y_error ? { array: y_error, color: `${color}55`, thickness: 1, width: 0 } : undefined,
  };
}

function figure({ panels }) {
  const shares = panels.map(({ minor }) => (minor ? MINOR_SHARE : 1));
  const gaps = panels.map(({ minor }, index) => (index === 0 ? 0 : minor ? GAP.shared : GAP.apart));
  const sum = (values) => values.reduce((total, value) => total + value);
  const unit = (1 - sum(gaps)) / sum(shares);
  const style = { gridcolor: COLOURS.line, zeroline: false, exponentformat: "none", automargin: true };
  const layout = {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: "Inter, system-ui, sans-serif", color: COLOURS.muted },
    margin: { t: 12, r: 12, b: 56, l: 58 },
    showlegend: true,
    legend: { orientation: "h", yanchor: "bottom", y: 1 },
    hovermode: "closest",
    modebar: { bgcolor: "transparent", color: COLOURS.muted, activecolor: COLOURS.accent },
  };
  const named = new Set();
  let top = 1;
  const data = panels.flatMap((panel, index) => {
    const [axis, above] = [index, index - 1].map((place) => (place ? place + 1 : ""));
    const sharesBelow = panels[index + 1]?.minor;
    top -= gaps[index];
    const domain = [Math.max(top - unit * shares[index], 0), top];
    top = domain[0];
    layout[`xaxis${axis}`] = {
      ...style,
      anchor: `y${axis}`,
      type: panel.x_log ? "log" : "linear",
      minorloglabels: "complete",
      autorange: panel.x_leftward ? "reversed" : true,
      matches: panel.minor ? `x${above}` : undefined,
      showticklabels: !sharesBelow,
      title: { text: sharesBelow ? "" : asText(panel.x_label || panels[index - 1].x_label), standoff: 8, font: { size: 13 } },
    };
    layout[`yaxis${axis}`] = {
      ...style,
      domain,
      anchor: `x${axis}`,
      autorange: panel.y_down ? "reversed" : true,
      scaleanchor: panel.equal_axes ? `x${axis}` : undefined,
      title: { text: asText(panel.y_label), font: { size: 12 } },
    };
    return panel.series.map((series) => trace(series, axis, named));
  });
  return { data, layout, config: { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "autoScale2d"]] } };
}

const drawn = new Map();
const identity = ({ dataset }) => `${dataset.resultPlot} ${dataset.fitted}`;

async function draw(node) {
  const [result, loaded] = await Promise.all([getJson(node.dataset.resultPlot), plotlyLoaded(node.dataset.plotly)]);
  if (!(result?.plot && loaded)) return node.replaceChildren("The plot did not load. The page tries again each minute.");
  await Plotly.newPlot(node, figure(result.plot));
  node.dataset.ready = "";
  drawn.set(identity(node), node);
}

const inView = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter(({ isIntersecting }) => isIntersecting)) {
    inView.unobserve(target);
    draw(target);
  }
}, { rootMargin: "600px" });

/** The page replaces its live parts each minute. A plot that has not changed keeps its zoom. */
function adopt() {
  for (const node of document.querySelectorAll("[data-result-plot]:not([data-seen])")) {
    node.dataset.seen = "";
    if (drawn.has(identity(node))) node.replaceWith(drawn.get(identity(node)));
    else inView.observe(node);
  }
}
new MutationObserver(adopt).observe(document.querySelector("main"), { childList: true });
adopt();

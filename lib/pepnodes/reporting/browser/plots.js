// The reports' style for plotly.js, and the elements around its plots.
"use strict";

const STYLE = getComputedStyle(document.documentElement);
const COLOURS = STYLE.getPropertyValue("--series").trim().split(" ");
const GREY = STYLE.getPropertyValue("--grey").trim();
const INK = STYLE.getPropertyValue("--ink").trim();
const MARGIN = { l: 80, r: 16, t: 30, b: 46, autoexpand: false };  // expanding would draw everything twice
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };

/** Append a new element. Text is only ever set as text. */
function add(parent, tag, className = "", text = "") {
  const element = parent.appendChild(document.createElement(tag));
  if (className) element.className = className;
  element.textContent = text;
  return element;
}

function addButton(parent, text, action) {
  const button = add(parent, "button", "", text);
  button.addEventListener("click", action);
  return button;
}

/** A name from a file, such that plotly draws it as it is and not as markup. */
function literal(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function counted(number) {
  return number.toLocaleString("en-US");
}

function axis(title, more = {}) {
  const style = { gridcolor: "#e9ecef", linecolor: GREY, zeroline: false, ticks: "outside", tickcolor: GREY };
  return { title: { text: title }, exponentformat: "e", ...style, ...more };
}

function draw(element, traces, layout, config = {}) {
  const style = {
    margin: MARGIN,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    legend: LEGEND,
    hovermode: "closest",
    height: element.clientHeight,
  };
  const buttons = [["toImage", "zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]];
  const tools = { modeBarButtons: buttons, showSendToCloud: false, displaylogo: false, showTips: false };
  return Plotly.react(element, traces, { ...style, ...layout }, { ...tools, responsive: true, ...config });
}

/** Call `redraw({x, y})` with the new limits after a zoom, and `redraw(null)` for the whole view. */
function onZoom(plot, redraw) {
  plot.on("plotly_doubleclick", () => redraw(null));
  plot.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"] || change["xaxis.range"]) return redraw(null);
    if (!Object.keys(change).some((key) => key.includes("axis.range"))) return undefined;
    return redraw({ x: [...plot.layout.xaxis.range], y: [...plot.layout.yaxis.range] });
  });
}

/** One trace of upright lines, as peaks are drawn. `texts` appear on hovering over their tips. */
function sticks(x, y, colour, width, name, texts = []) {
  return {
    x: Array.from(x).flatMap((value) => [value, value, null]),
    y: Array.from(y).flatMap((value) => [0, value, null]),
    text: Array.from(x).flatMap((_, i) => [texts[i] ?? "", texts[i] ?? "", ""]),
    mode: "lines",
    line: { color: colour, width },
    name,
    hovertemplate: "%{text} m/z %{x:.4f}<extra></extra>",
  };
}

function evenEdges([low, high], cells) {
  return range(cells + 1).map((i) => low + ((high - low) * i) / cells);
}

function range(count) {
  return Array.from({ length: count }, (_, i) => i);
}

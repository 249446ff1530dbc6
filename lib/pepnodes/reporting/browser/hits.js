// De novo hits: the table, and the chosen row's sequence and annotated spectrum. See hits.py.
"use strict";

const SIDES = [{ name: "N-terminal ions", colour: COLOURS[0] }, { name: "C-terminal ions", colour: COLOURS[5] }];
const LABELS_ACROSS = 80;  // as many upright labels fit side by side
const HEADROOM = 1.35;  // times the tallest explained peak, for its label

function peaksOf(peaks, row) {
  return range(peaks.counts[row]).map((i) => peaks.start[row] + i).map((place) => (
    { place, mz: peaks.mz[place] / 1e4, height: fromLogSteps(peaks.height[place]) }
  ));
}

/** The residues with their confidences, marked at each bond for the sides from which it is seen. */
function showLadder(element, data, row, ions) {
  element.replaceChildren();
  for (let i = 0; i < data.lengths[row]; i++) {
    const place = data.residue_start[row] + i;
    const [letter, text] = [data.letters, data.residues].map((values) => cellValue({ values }, place));
    const residue = Object.assign(add(element, "div", "residue"), { title: text });
    add(residue, "b", "", text === letter ? letter : `${letter}*`);
    add(residue, "span", "", (100 * data.confidence[place]).toFixed(0));
    const seen = (side) => ions.some((ion) => ion.bond === i && ion.side === side);
    add(element, "div", `bond${seen(0) ? " prefix" : ""}${seen(1) ? " suffix" : ""}`);
  }
}

/** Labels for the tallest ions in view that do not collide, so that zooming in names more. */
function ionLabels(ions, [low, high]) {
  const named = [], room = (high - low) / LABELS_ACROSS;
  for (const ion of ions.toSorted((a, b) => b.height - a.height)) {
    if (ion.mz >= low && ion.mz <= high && named.every((other) => Math.abs(other.mz - ion.mz) > room)) named.push(ion);
  }
  return named.map(({ mz, height, label, side }) => ({
    x: mz, y: height, text: literal(label), textangle: -90, showarrow: false, yanchor: "bottom",
    font: { size: 11, color: SIDES[side].colour },
  }));
}

function annotated(data, row) {
  const peaks = peaksOf(data.peaks, row), of = data.ions;
  const ions = peaksOf(of, row).map(({ place, ...peak }) => ({
    ...peak, label: cellValue({ values: of.label }, place), side: of.suffix[place], bond: of.bond[place], error: of.error_ppm[place],
  }));
  const tallest = (ions.length ? ions : peaks).reduce((top, peak) => Math.max(top, peak.height), 0);
  for (const peak of [...peaks, ...ions]) peak.height *= 100 / tallest;
  const mz = [...peaks, ...ions].map((peak) => peak.mz).sort((a, b) => a - b), high = Math.min(mz.at(-1), data.highest_mz[row]);
  return { peaks, ions, limits: [Math.min(mz[0], high) - 20, high + 20] };
}

function drawAnnotated(plot, { peaks, ions }, limits) {
  const all = (some, name) => some.map((peak) => peak[name]);
  const traces = SIDES.flatMap(({ name, colour }, side) => {
    const own = ions.filter((ion) => ion.side === side), text = all(own, "label").map(literal);
    const errors = {
      x: all(own, "mz"), y: all(own, "error"), text, yaxis: "y2", mode: "markers", marker: { color: colour, size: 5 },
      showlegend: false, legendgroup: name, hovertemplate: "%{text} %{y} ppm<extra></extra>",
    };
    return [{ ...sticks(all(own, "mz"), all(own, "height"), colour, 1.6, name, text), legendgroup: name }, errors];
  });
  const inView = (some) => some.filter(({ mz }) => mz >= limits[0] && mz <= limits[1]);
  const tallest = inView(inView(ions).length ? ions : peaks).reduce((top, peak) => Math.max(top, peak.height), 0) || 100;
  return draw(plot, [sticks(all(peaks, "mz"), all(peaks, "height"), GREY, 0.8, "other peaks"), ...traces], {
    xaxis: axis("m/z", { range: [...limits], showgrid: false, anchor: "y2" }),
    yaxis: axis("relative intensity", { range: [0, HEADROOM * tallest], domain: [0.27, 1], fixedrange: true, showgrid: false }),
    yaxis2: axis("ppm", { domain: [0, 0.2], fixedrange: true, zeroline: true, zerolinecolor: GREY, rangemode: "tozero" }),
    annotations: ionLabels(ions, limits),
  }, { doubleClick: false });
}

VIEWS.hits = async (element, data) => {
  data.residue_start = pointers(data.lengths);
  for (const peaks of [data.peaks, data.ions]) peaks.start = pointers(peaks.counts);
  const title = add(element, "h3", "chosen-title"), ladder = add(element, "div", "ladder");
  const plot = add(element, "div", "plot tall spectrum");
  const cell = (name, row) => cellText(data.columns.find((column) => column.title === name), row);
  let shown;
  const listing = new Listing(element, data, (row) => {
    shown = annotated(data, row);
    title.textContent = `${cell("Sequence", row)} ${cell("Charge", row)} \u00b7 ${cell("Spectrum", row)}`;
    showLadder(ladder, data, row, shown.ions);
    return drawAnnotated(plot, shown, shown.limits);
  });
  await listing.choose(0);
  onZoom(plot, (limits) => drawAnnotated(plot, shown, limits?.x ?? shown.limits));
};

// One ion's isotope chromatograms and spectrum, from the excerpts of excerpts.py, with a fit over them.
"use strict";

const CARBON_13_SHIFT = 1.003354835;
const WIDTHS_TRIED = 24;  // for each side of a peak, from a fiftieth of the feature's span to all of it

/** Finds the excerpt of a row. */
class Excerpts {
  constructor(signal, series) {
    Object.assign(this, { signal, series, places: new Map() });
    signal.parts.forEach((part, number) => {
      let row = 0;
      part.row_steps.forEach((step, place) => this.places.set((row += step), [number, place]));
      Object.assign(part, { start: pointers(part.points), peak_start: pointers(part.peaks) });
    });
  }

  /** Null for a row whose signal was left out. */
  of(row, mz, charge) {
    if (!this.places.has(row)) return null;
    const [number, place] = this.places.get(row), signal = this.signal, part = signal.parts[number];
    const points = part.points[place], step = part.step[place], pattern = signal.mass_row[row], count = signal.isotopes;
    const times = range(points).map((point) => {
      const first = part.first_scan[place] + point * step, pooled = this.series[number].slice(first, first + step);
      return pooled.reduce((sum, time) => sum + time) / pooled.length;
    });
    const isotopes = range(count).map((k) => {
      const first = part.start[place] * count + k * points, top = fromLogSteps(part.scale[place * count + k]);
      return {
        number: signal.first_isotope[pattern] + k,
        abundance: signal.abundance[pattern * count + k],
        mz: mz + signal.offset[pattern * count + k] / charge,
        heights: Array.from(part.height.subarray(first, first + points), (root) => top * (root / signal.heights) ** 2),
      };
    });
    const spacing = CARBON_13_SHIFT / charge, low = isotopes[0].mz - spacing / 2, width = count * spacing;
    const peaks = range(part.peaks[place]).map((i) => part.peak_start[place] + i).map((peak) => ({
      mz: low + ((part.peak_position[peak] + 0.5) / signal.positions) * width,
      height: fromLogSteps(part.peak_height[peak]),
    }));
    const reach = mz * signal.tolerance_ppm * 1e-6 + width / signal.positions;
    return { times, isotopes, peaks, reach, limits: [low, low + width] };
  }
}

function dot(one, other) {
  return one.reduce((sum, value, i) => sum + value * other[i], 0);
}

/** The least-squares height of the whole pattern, given a value for each isotope. */
function patternHeight(isotopes, values) {
  const abundance = isotopes.map((isotope) => isotope.abundance);
  return dot(abundance, values) / dot(abundance, abundance);
}

/** The two-sided Gaussian with this apex that best fits the points within the span, as a function of time. */
function fittedPeak({ times, isotopes }, apex, [first, last]) {
  const inside = range(times.length).filter((i) => times[i] >= first - 0.1 && times[i] <= last + 0.1);
  const profile = inside.map((i) => patternHeight(isotopes, isotopes.map(({ heights }) => heights[i])));
  const widths = range(WIDTHS_TRIED).map((i) => (last - first) * 50 ** (i / (WIDTHS_TRIED - 1) - 1));
  const tallest = Math.max(...profile);
  let best = { gain: 0 };
  for (const left of widths) {
    for (const right of widths) {
      const shape = (time) => Math.exp(-0.5 * ((time - apex) / (time < apex ? left : right)) ** 2);
      const values = inside.map((i) => shape(times[i])), height = dot(values, profile) / dot(values, values);
      const gain = height * dot(values, profile);
      // A narrow peak between two points could be of any height.
      if (gain > best.gain && height < 1.5 * tallest) best = { gain, peak: (time) => height * shape(time) };
    }
  }
  return best.peak;
}

function isotopeStyle({ number }, place, isotopes) {
  const name = number ? `M${number < 0 ? "\u2212" : "+"}${Math.abs(number)}` : "M";
  return { name, color: number < 0 ? GREY : COLOURS[place - (isotopes[0].number < 0)] };
}

/** `span` is shaded and fitted; a missed ion has none, and a background ion is not fitted. */
function drawChromatograms(element, excerpt, apex, span, fitted) {
  const { times, isotopes } = excerpt, peak = fitted && fittedPeak(excerpt, apex, span);
  const fine = times.length ? evenEdges([times[0], times.at(-1)], 150) : [];
  const traces = isotopes.flatMap((isotope, place) => {
    const { name, color } = isotopeStyle(isotope, place, isotopes), shared = { legendgroup: name, name };
    const seen = { x: times, y: isotope.heights, mode: "lines+markers", line: { color, width: 1.3 }, marker: { size: 4 } };
    if (!peak || !isotope.abundance) return [{ ...seen, ...shared }];
    const y = fine.map((time) => isotope.abundance * peak(time)), line = { color, width: 1.3, dash: "dot" };
    const fit = { x: fine, y, mode: "lines", line, showlegend: false, hoverinfo: "skip", meta: "fit" };
    return [{ ...seen, ...shared }, { ...fit, ...shared }];
  });
  const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const shapes = [{ ...upright, type: "line", x0: apex, x1: apex, line: { color: GREY, width: 1 } }];
  if (span) shapes.unshift({ ...upright, type: "rect", x0: span[0], x1: span[1], fillcolor: "#0072b212", line: { width: 0 } });
  const across = `retention time (s); ${span ? `shaded: the feature${peak ? "; dotted: the fit" : ""}` : "line: the known time"}`;
  return draw(element, traces, {
    xaxis: axis(across, { range: [times[0], times.at(-1)] }), yaxis: axis("intensity", { rangemode: "tozero" }), shapes,
    margin: { ...MARGIN, r: 84 }, legend: { tracegroupgap: 0, font: { size: 11 } },
  });
}

function drawSpectrum(element, { isotopes, peaks, reach, limits }) {
  const near = (isotope) => peaks.filter((peak) => Math.abs(peak.mz - isotope.mz) <= reach);
  const height = patternHeight(isotopes, isotopes.map((isotope) => near(isotope).reduce((sum, peak) => sum + peak.height, 0)));
  const expected = isotopes.filter((isotope) => isotope.abundance), own = expected.flatMap(near);
  const drawn = (some, ...style) => sticks(some.map((peak) => peak.mz), some.map((peak) => peak.height), ...style);
  const fit = {
    x: expected.map((isotope) => isotope.mz), y: expected.map((isotope) => height * isotope.abundance),
    mode: "markers", marker: { symbol: "circle-open", size: 9, color: COLOURS[5], line: { width: 2 } },
    name: "fit", meta: "fit", hovertemplate: "m/z %{x:.4f}<extra></extra>",
  };
  const others = peaks.filter((peak) => !own.includes(peak));
  return draw(element, [drawn(own, COLOURS[0], 2, "on its isotopes"), drawn(others, GREY, 1.2, "other peaks"), fit], {
    xaxis: axis("m/z, in the mean of three scans at the line", { range: limits }),
    yaxis: axis("intensity", { rangemode: "tozero" }),
  });
}

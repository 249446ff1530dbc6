// The map of a run: its centroids as shades, and the listed ions as markers. Each zoom draws it anew.
"use strict";

const MAP_COLUMNS = 500, MAP_ROWS = 260;
const CLOSE_MZ = 20, CLOSE_ROWS = 130;  // in a view this narrow, traces are drawn thicker
const MOST_MARKERS = 1500;  // more would hide the signal, and make zooming sluggish
const FEW_MARKERS = 30;  // of a kind, which are all drawn however crowded the view
const MOST_BOXES = 80;  // with fewer features in view, each is outlined
const MARKERS = {
  feature: { name: "feature", color: COLOURS[0], symbol: "circle" },
  identified: { name: "identified", color: COLOURS[2], symbol: "circle" },
  false: { name: "false or shadow", color: COLOURS[1], symbol: "diamond" },
  background: { name: "background ion", color: COLOURS[3], symbol: "square-open" },
  missed: { name: "missed", color: COLOURS[5], symbol: "x" },
};

/** All series' centroids in flat arrays. */
function centroidsOf({ map, series }) {
  const count = (map?.parts ?? []).reduce((sum, part) => sum + part.shade.length, 0);
  const [mz, rt, mobility, shade] = range(4).map(() => new Float32Array(count).fill(NaN));
  let filled = 0;
  map?.parts.forEach((part, number) => {
    shade.set(part.shade, filled);
    if (part.mobility) mobility.set(part.mobility, filled);
    const before = filled;
    part.counts.forEach((peaks, scan) => {
      for (let place = 0, end = filled + peaks; filled < end; filled++) {
        place += part.mz_steps[filled - before];
        mz[filled] = Math.exp(place * map.step_ppm * 1e-6);
        rt[filled] = series[number][scan];
      }
    });
  });
  return { mz, rt, mobility, shade };
}

/** The limits of the finite values of some arrays, with a little room; null if there are none. */
function extent(arrays) {
  let low = Infinity, high = -Infinity;
  for (const values of arrays) {
    for (let i = 0; i < values.length; i++) {
      if (values[i] < low) low = values[i];
      if (values[i] > high) high = values[i];
    }
  }
  const room = 0.01 * (high - low) || 1;
  return low <= high ? [low - room, high + room] : null;
}

/** For each column, the one that holds its nearest scan. Else an uneven duty cycle would show as blank bands. */
function sourceColumns(times, [low, high]) {
  const width = (high - low) / MAP_COLUMNS, cycle = (times.at(-1) - times[0]) / times.length;
  const scanned = [...new Set(Array.from(times, (time) => Math.floor((Math.fround(time) - low) / width)))];
  let nearest = 0;
  return range(MAP_COLUMNS).map((column) => {
    while (Math.abs(scanned[nearest + 1] - column) <= Math.abs(scanned[nearest] - column)) nearest++;
    const time = low + (column + 0.5) * width;
    return time < times[0] - cycle / 2 || time > times.at(-1) + cycle / 2 ? column : scanned[nearest];
  });
}

class RunMap {
  /** `picked(table, row)` is called when a marker is clicked. */
  constructor(parent, data, picked) {
    Object.assign(this, { tables: data.tables, picked, centroids: centroidsOf(data), across: "rt", chosen: null });
    this.times = data.series.reduce((longest, times) => (times.length > longest.length ? times : longest), []);
    this.titles = { rt: "retention time (s)", mobility: literal(data.mobility_label) };
    const whole = (name) => extent([this.centroids[name], ...this.tables.map((table) => table[name] ?? [])]);
    this.whole = { rt: whole("rt") ?? [0, 1], mz: whole("mz") ?? [0, 1], mobility: whole("mobility") };
    this.view = { ...this.whole };

    const bar = add(parent, "div", "bar");
    this.status = add(bar, "span", "count grow");
    if (this.whole.mobility) {
      const choice = Object.assign(add(bar, "select"), { ariaLabel: "Axis" });
      add(choice, "option", "", "m/z against time").value = "rt";
      add(choice, "option", "", "m/z against mobility").value = "mobility";
      choice.addEventListener("change", () => Object.assign(this, { across: choice.value }).draw());
    }
    addButton(bar, "Zoom to the chosen ion", () => this.chosen && this.zoomTo(...this.chosen));
    addButton(bar, "Whole run", () => this.reset());
    this.plot = add(parent, "div", "plot tall map");
  }

  async start() {
    await this.draw();
    this.plot.on("plotly_click", ({ points: [{ customdata }] }) => customdata && this.picked(...customdata));
    onZoom(this.plot, (limits) => {
      if (!limits) return this.reset();
      Object.assign(this.view, { [this.across]: limits.x, mz: limits.y });
      return this.draw();
    });
  }

  reset() {
    this.view = { ...this.whole };
    return this.draw();
  }

  zoomTo(table, row) {
    const [mz, rt, mobility] = [table.mz[row], table.rt[row], table.mobility?.[row]];
    const seconds = Math.max(table.before[row] + table.after[row], 10), spacing = 1 / (Math.abs(table.charge[row]) || 1);
    this.view = {
      mz: [mz - 3 * spacing, mz + Math.max(table.above[row], 4 * spacing) + 2 * spacing],
      rt: Number.isFinite(rt) ? [rt - 1.5 * seconds, rt + 1.5 * seconds] : this.whole.rt,
      mobility: mobility > 0 ? [0.88 * mobility, 1.12 * mobility] : this.whole.mobility,
    };
    return this.draw();
  }

  /** A test of whether a row of these arrays is in view, also along the axis that is not drawn. */
  inView({ mz, rt, mobility }) {
    const [lowMz, highMz] = this.view.mz, [first, last] = this.view.rt, [low, high] = this.view.mobility ?? [];
    return (i) => mz[i] >= lowMz && mz[i] < highMz && !(rt[i] < first || rt[i] > last) &&
      !(mobility && (mobility[i] < low || mobility[i] > high));
  }

  /** The strongest centroid of each cell. */
  shades() {
    const { mz, shade } = this.centroids, across = this.centroids[this.across], visible = this.inView(this.centroids);
    const [lowMz, highMz] = this.view.mz, rows = highMz - lowMz < CLOSE_MZ ? CLOSE_ROWS : MAP_ROWS;
    const [low, high] = this.view[this.across], timed = this.across === "rt", columns = timed ? MAP_COLUMNS : rows;
    const dx = (high - low) / columns, dy = (highMz - lowMz) / rows, cells = new Float32Array(rows * columns).fill(NaN);
    for (let i = 0; i < mz.length; i++) {
      if (!(across[i] < high) || !visible(i)) continue;
      const cell = Math.floor((mz[i] - lowMz) / dy) * columns + Math.floor((across[i] - low) / dx);
      if (!(cells[cell] >= shade[i])) cells[cell] = shade[i];
    }
    const sources = timed ? sourceColumns(this.times, [low, high]) : range(columns);
    const z = range(rows).map((row) => {
      const line = cells.subarray(row * columns, (row + 1) * columns);
      return sources.map((source, column) => (Number.isNaN(line[column]) ? line[source] ?? NaN : line[column]));
    });
    const colorscale = [[0, "#eceef0"], [0.4, "#c4c9ce"], [0.7, "#6b737b"], [1, "#000000"]];
    const grid = { x0: low + dx / 2, dx, y0: lowMz + dy / 2, dy };
    return { type: "heatmap", ...grid, z, colorscale, showscale: false, hoverinfo: "skip" };
  }

  /** The same share of each kind is drawn, the first in the table, so that their proportions are true. */
  markers(number, rows, share, size) {
    const table = this.tables[number], across = table[this.across];
    return table.kind.distinct.filter(Boolean).map((kind) => {
      const all = rows.filter((row) => table.kind.distinct[table.kind.index[row]] === kind);
      const own = all.slice(0, Math.max(Math.ceil(share * all.length), FEW_MARKERS));
      const { name, ...marker } = MARKERS[kind];
      return {
        x: own.map((row) => across[row]), y: own.map((row) => table.mz[row]),
        customdata: own.map((row) => [number, row]), text: own.map((row) => literal(table.describe(row))),
        mode: "markers", marker: { ...marker, size: kind === "feature" ? size : size + 1, line: { width: 1, color: marker.color } },
        name: table.missed ? table.title.toLowerCase() : name, hoverinfo: "text", showlegend: true, uid: `${kind}${number}`,
      };
    }).sort((a, b) => (b.name === "feature") - (a.name === "feature"));
  }

  outlines(table, rows) {
    const corners = rows.map((row) => {
      const first = table.rt[row] - table.before[row], last = table.rt[row] + table.after[row];
      const low = table.mz[row] - 0.06, high = table.mz[row] + table.above[row] + 0.06;
      return { x: [first, last, last, first, first, null], y: [low, low, high, high, low, null] };
    });
    const [x, y] = ["x", "y"].map((name) => corners.flatMap((corner) => corner[name]));
    return { x, y, mode: "lines", line: { color: COLOURS[4], width: 1 }, hoverinfo: "skip", showlegend: false };
  }

  ring() {
    const [table, row] = this.chosen ?? [];
    return {
      x: [table?.[this.across]?.[row]], y: [table?.mz[row]], mode: "markers", hoverinfo: "skip", showlegend: false,
      marker: { symbol: "circle-open", size: 18, color: INK, line: { width: 2 } },
    };
  }

  /** Move the ring; a zoomed map follows an ion that is out of view. */
  choose(table, row) {
    this.chosen = [table, row];
    if (!this.inView(table)(row)) return this.zoomTo(table, row);
    const { x, y } = this.ring();
    return this.plot.data && Plotly.restyle(this.plot, { x: [x], y: [y] }, this.plot.data.length - 1);
  }

  draw() {
    const rows = this.tables.map((table) => (table[this.across] ? table.matching.filter(this.inView(table)) : []));
    const count = rows[0].length, total = rows.reduce((sum, own) => sum + own.length, 0);
    const share = Math.min(MOST_MARKERS / total, 1), size = total > MOST_MARKERS / 3 ? 3 : 6;
    const traces = [
      ...(this.centroids.mz.length ? [this.shades()] : []),
      this.outlines(this.tables[0], count <= MOST_BOXES && this.across === "rt" ? rows[0] : []),
      ...rows.flatMap((own, number) => this.markers(number, own, share, size)),
      this.ring(),
    ];
    this.status.textContent = `${counted(count)} ${count === 1 ? "feature" : "features"} in view` +
      (share < 1 ? `; of each kind of ion the first ${Math.ceil(100 * share)}% are marked, so zoom in for more` : "");
    return draw(this.plot, traces, {
      xaxis: axis(this.titles[this.across], { range: [...this.view[this.across]], showgrid: false }),
      yaxis: axis("m/z", { range: [...this.view.mz], showgrid: false }),
      legend: { ...LEGEND, itemsizing: "constant", uirevision: "kept" },
    }, { doubleClick: false });
  }
}

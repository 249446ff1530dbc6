// The table of proteins, and the peptides of the chosen one across the runs. quantification/proteins.py gives the data.
"use strict";

VIEWS.proteins = (element, { listing, runs, conditions, counts, names, intensity, kind }) => {
  const start = pointers(counts), places = range(runs.length), shades = [...new Set(conditions)];
  const symbols = ["circle", "circle-open", "x-thin-open"], words = ["identified", "transferred", "truncated"];
  const shade = (condition) => (condition ? COLOURS[shades.indexOf(condition) % COLOURS.length] : GREY);
  const drawPeptides = (row) => {
    const traces = range(counts[row]).map((offset) => {
      const ion = start[row] + offset, cells = places.map((run) => ion * runs.length + run);
      const name = literal(names.distinct[names.index[ion]]);
      return {
        x: places,
        y: cells.map((cell) => intensity[cell]),
        text: cells.map((cell) => `${name}, ${words[kind[cell]]}`),
        hoverinfo: "text+y",
        mode: "lines+markers",
        showlegend: false,
        line: { color: "#d5d9dd", width: 1 },
        marker: { size: 8, color: conditions.map(shade), symbol: cells.map((cell) => symbols[kind[cell]]) },
      };
    });
    const key = (name, color, symbol) => ({ x: [null], y: [null], mode: "markers", name, marker: { size: 8, color, symbol } });
    const keys = [
      ...(shades.length > 1 ? shades.filter(Boolean).map((one) => key(literal(one), shade(one), "circle")) : []),
      ...[1, 2].map((one) => key(words[one], INK, symbols[one])),
    ];
    title.textContent = cellText(listing.columns[0], row);
    return draw(plot, [...traces, ...keys], {
      xaxis: axis("", { tickvals: places, ticktext: runs.map(literal), range: [-0.5, runs.length - 0.5], automargin: true }),
      yaxis: axis("intensity of each ion", { type: "log" }),
      margin: { ...MARGIN, autoexpand: true },
    });
  };
  const table = new Listing(element, listing, drawPeptides);
  const title = add(element, "h3", "chosen-title"), plot = add(element, "div", "plot");
  return table.choose(0);
};

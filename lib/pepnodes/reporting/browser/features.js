// The feature explorer: the map, the chosen ion's signal, and the tables, kept in step. See explorer.py.
"use strict";

const TYPING_PAUSE_MS = 200;  // the map waits this long for the next letter

/** Give a table its positions by name, the rows that match its search, and words for a row. */
function prepare(table, series) {
  const column = (title) => table.columns.find((one) => one.title === title);
  const cell = (title, row) => (column(title) ? cellText(column(title), row) : "");
  const [mz, rt, charge, mobility] = ["m/z", "RT (s)", "Charge", "Mobility"].map((title) => column(title)?.values);
  const remark = (row) => {
    if (table.missed) return `missed; in its place: ${cell("In its place", row)}`;
    return cell("Verdict", row) === "background" ? "a background ion, not a peptide" : cell("Verdict", row);
  };
  const describe = (row) => {
    const where = `m/z ${cell("m/z", row)}, ${cell("Charge", row)}, ${cell("RT (s)", row)} s`;
    return [cell("Sequence", row), where, remark(row)].filter(Boolean).join(" \u00b7 ");
  };
  const excerpts = table.signal && new Excerpts(table.signal, series);
  Object.assign(table, { mz, rt, charge, mobility, describe, excerpts, matching: range(table.rows) });
}

class SignalPanel {
  constructor(parent) {
    this.title = add(parent, "h3", "chosen-title");
    this.absent = Object.assign(add(parent, "p", "note"), { hidden: true });
    this.pair = Object.assign(add(parent, "div", "pair"), { hidden: true });
    this.chromatograms = add(this.pair, "div", "plot chromatograms");
    this.spectrum = add(this.pair, "div", "plot spectrum");
  }

  async show(table, row) {
    const apex = table.rt[row], excerpt = table.excerpts?.of(row, table.mz[row], Math.abs(table.charge[row]) || 1);
    this.title.textContent = table.describe(row);
    this.pair.hidden = !excerpt?.times.length;
    this.absent.hidden = !table.excerpts || !this.pair.hidden;
    this.absent.textContent = excerpt ? "The run has no scans at its time." : "Its signal was left out to keep this file small.";
    if (this.pair.hidden) return;
    const span = table.missed ? null : [apex - table.before[row], apex + table.after[row]];
    const peptide = table.kind.distinct[table.kind.index[row]] !== "background";
    await drawChromatograms(this.chromatograms, excerpt, apex, span, span && peptide);
    await drawSpectrum(this.spectrum, excerpt);
  }
}

VIEWS.features = async (element, data) => {
  data.tables.forEach((table) => prepare(table, data.series));
  const open = (number, row) => {
    boxes.forEach((box, other) => (box.hidden = other !== number));
    tabs.forEach((tab, other) => (tab.ariaPressed = String(other === number)));
    const listing = listings[number], first = row ?? (listing.rows.includes(listing.row) ? listing.row : listing.rows[0]);
    return first === undefined ? undefined : listing.choose(first);
  };
  const map = new RunMap(element, data, open), panel = new SignalPanel(element), bar = add(element, "div", "bar");
  const tabText = ({ title, matching }) => `${title} (${counted(matching.length)})`;
  const tabs = data.tables.map((table, number) => addButton(bar, tabText(table), () => open(number)));
  let redrawing;
  // One search serves all tables, so that looking for a peptide also tells if it was missed.
  const searched = (words) => {
    listings.forEach((listing, number) => {
      if (listing.input.value !== words) {
        listing.input.value = words;
        listing.filter();
      }
      data.tables[number].matching = listing.rows.toSorted((a, b) => a - b);
      tabs[number].textContent = tabText(data.tables[number]);
    });
    clearTimeout(redrawing);
    redrawing = setTimeout(() => map.draw(), TYPING_PAUSE_MS);
  };
  const boxes = data.tables.map(() => add(element, "div"));
  const listings = data.tables.map((table, number) => {
    const chosen = (row) => Promise.all([panel.show(table, row), map.choose(table, row)]);
    return new Listing(boxes[number], table, chosen, searched);
  });
  await open(0);
  await map.start();
};

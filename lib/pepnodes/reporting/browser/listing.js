// A long table that is searched, sorted and read a page at a time. listing.py gives its columns.
"use strict";

const ROWS_ON_A_PAGE = 10;
// In brackets, or in parentheses as OpenMS writes it. ProForma's (?AE) holds residues, which stay.
const MODIFICATION = /\((?!\?)(?:[^()]|\([^()]*\))*\)|\[[^\]]*\]/g;
const NO_VALUE = "\u2013";

function cellValue({ values }, row) {
  return values.distinct ? values.distinct[values.index[row]] : values[row];
}

function cellText(column, row) {
  const value = cellValue(column, row);
  if (column.values.distinct) return value;
  if (!Number.isFinite(value)) return NO_VALUE;
  if (column.charge) return `${Math.abs(value)}${value < 0 ? "\u2212" : "+"}`;
  return column.scientific ? value.toExponential(2).replace("+", "") : value.toFixed(column.decimals);
}

/** Text is found whatever its case, and a sequence also without its modifications. */
function textTest({ values, isobaric }, word) {
  const folded = (text) => (isobaric ? text.toUpperCase().replaceAll("I", "L") : text.toUpperCase());
  const bare = (text) => text.replace(MODIFICATION, "").replace(/[(?)]/g, "");
  const wanted = folded(word);
  values.searchable ??= values.distinct.map(folded).map((text) => (/[([]/.test(text) ? `${text} ${bare(text)}` : text));
  const found = values.searchable.map((text) => text.includes(wanted));
  return (row) => found[values.index[row]];
}

/** A number finds what lies within the column's tolerance of it, or could be written with its digits. */
function numberTest({ values, search_ppm: ppm }, word) {
  const number = Number(word), digit = 10 ** -(word.split(".")[1] ?? "").length, reach = number * ppm * 1e-6;
  const low = number - Math.max(reach, digit / 2), high = number + Math.max(reach, digit);
  return (row) => values[row] >= low && values[row] < high;
}

/** The tests of which a row must pass one to match a word of the search. */
function wordTests(columns, word) {
  const numeric = columns.filter((column) => column.search_ppm), charges = columns.filter((column) => column.charge);
  const inText = () => columns.filter(({ values }) => values.distinct).map((column) => textTest(column, word));
  const number = word.replace(",", "."), span = number.match(/^(\d+\.?\d*)-(\d+\.?\d*)$/);
  if (charges.length && /^\d+[+-]$/.test(word)) {
    const charge = parseInt(word) * (word.endsWith("-") ? -1 : 1);
    return charges.map(({ values }) => (row) => values[row] === charge);
  }
  if (numeric.length && span) {
    const low = Number(span[1]), high = Number(span[2]);
    return numeric.map(({ values }) => (row) => values[row] >= low && values[row] <= high);
  }
  if (!numeric.length || !/^\d+\.?\d*$/.test(number)) return inText();
  return [...numeric.map((column) => numberTest(column, number)), ...(number.includes(".") ? [] : inText())];
}

class Listing {
  /** `chosen(row)` is called when a row is chosen, and `searched(words)` after each search. */
  constructor(parent, { columns, caption, rows }, chosen = () => {}, searched = () => {}) {
    Object.assign(this, { columns, chosen, searched, order: range(rows), first: 0, row: -1, sorted: null });
    this.rows = this.order;
    const box = add(parent, "div", "listing"), bar = add(box, "div", "bar");
    this.input = Object.assign(add(bar, "input"), { type: "search", placeholder: this.hint(), ariaLabel: "Search" });
    this.input.addEventListener("input", () => this.search());
    this.count = add(bar, "span", "count");
    this.back = addButton(bar, "Previous", () => this.show(this.first - ROWS_ON_A_PAGE));
    this.next = addButton(bar, "Next", () => this.show(this.first + ROWS_ON_A_PAGE));

    const table = add(add(box, "div", "table"), "table");
    add(table, "caption", "", caption);
    const head = add(add(table, "thead"), "tr");
    this.headers = columns.map((column) => add(head, "th", column.values.distinct ? "text" : "number"));
    columns.forEach((column, place) => addButton(this.headers[place], column.title, () => this.sort(place)));
    this.body = Object.assign(add(table, "tbody"), { tabIndex: 0 });
    this.body.addEventListener("keydown", (event) => this.step(event));
    this.show(0);
  }

  hint() {
    const titles = this.columns.filter((column) => column.search_ppm).map((column) => column.title);
    const numbers = titles.length ? [`${titles.join(" or ")} (650.33 or 650-660)`] : [];
    const charges = this.columns.some((column) => column.charge) ? ["charge (2+)"] : [];
    const texts = this.columns.filter(({ values }) => values.distinct).map(({ title }) => title.toLowerCase());
    texts.splice(1, Infinity, ...(texts.length > 1 ? ["any other text"] : []));
    return `Search by ${[...numbers, ...charges, ...texts].join(", ")}`;
  }

  /** Keep the rows that match every word. */
  filter() {
    const words = this.input.value.split(/\s+/).filter(Boolean).map((word) => wordTests(this.columns, word));
    this.rows = this.order.filter((row) => words.every((tests) => tests.some((test) => test(row))));
    this.show(0);
  }

  search() {
    this.filter();
    this.searched(this.input.value);
    if (this.rows.length && !this.rows.includes(this.row)) this.choose(this.rows[0]);
    else if (this.rows.length) this.show(this.pageOf(this.row));
  }

  /** Rising at first, falling on a second click; rows without a value stay last. */
  sort(place) {
    const { values } = this.columns[place], way = this.headers[place].ariaSort === "ascending" ? -1 : 1;
    const key = values.distinct ? Float64Array.from(values.index, (i) => (values.distinct[i] ? i : NaN)) : values;
    this.order.sort((a, b) => Number.isNaN(key[a]) - Number.isNaN(key[b]) || way * (key[a] - key[b]) || a - b);
    this.headers.forEach((header) => header.removeAttribute("aria-sort"));
    this.headers[place].ariaSort = way > 0 ? "ascending" : "descending";
    this.filter();
  }

  step(event) {
    const way = { ArrowDown: 1, ArrowUp: -1 }[event.key], row = this.rows[this.rows.indexOf(this.row) + way];
    if (way) event.preventDefault();
    if (row !== undefined) this.choose(row);
  }

  pageOf(row) {
    const place = Math.max(this.rows.indexOf(row), 0);
    return place - (place % ROWS_ON_A_PAGE);
  }

  choose(row) {
    this.row = row;
    this.show(this.pageOf(row));
    return this.chosen(row);
  }

  show(first) {
    const shown = this.rows.slice(first, first + ROWS_ON_A_PAGE), total = this.rows.length;
    this.first = first;
    this.body.replaceChildren();
    for (const row of shown) {
      const line = add(this.body, "tr", row === this.row ? "chosen" : "");
      this.columns.forEach((column, place) => {
        const cell = add(line, "td", this.headers[place].className, cellText(column, row));
        if (column.values.distinct) cell.title = cell.textContent;
      });
      line.addEventListener("click", () => this.choose(row));
    }
    const span = `${counted(first + 1)} to ${counted(first + shown.length)} of ${counted(total)}`;
    this.count.textContent = total ? span : "Nothing matches";
    this.back.disabled = first === 0;
    this.next.disabled = first + ROWS_ON_A_PAGE >= total;
  }
}

VIEWS.listing = (element, data) => {
  const drawBars = (row) => {
    const columns = data.bars.map((place) => data.columns[place]);
    const bars = { type: "bar", x: range(columns.length), y: columns.map((column) => cellValue(column, row)) };
    const ticktext = columns.map((column) => literal(column.title));
    title.textContent = cellText(data.columns[0], row);
    return draw(plot, [{ ...bars, marker: { color: COLOURS[0] }, hoverinfo: "y" }], {
      xaxis: axis("", { tickvals: bars.x, ticktext, range: [-0.5, columns.length - 0.5], showgrid: false, automargin: true }),
      yaxis: axis(literal(data.bar_label), { rangemode: "tozero" }),
      margin: { ...MARGIN, autoexpand: true },
    });
  };
  const listing = new Listing(element, data, data.bars.length ? drawBars : undefined);
  if (!data.bars.length || !data.rows) return undefined;
  const title = add(element, "h3", "chosen-title"), plot = add(element, "div", "plot");
  return listing.choose(0);
};

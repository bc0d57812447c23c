// Draws the figures that page.py packed. Users' text is only ever set as text, never as markup.

const NARROW = 620;
const AXIS = 64; // the room beside a row of panels for its axis
const report = await unpack(document.getElementById("payload").textContent);
const shared = Object.fromEntries(
  Object.entries(report.controls).map(([key, names]) => [key, names[0]]),
);

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

// The rows that match the choices. An empty cell matches any.
function rowsOf(columns, chosen = new Map()) {
  const cell = ({ labels, values }, row) => (labels ? labels[values[row]] : values[row]) ?? null;
  const tested = columns.filter(({ name }) => chosen.has(name));
  const rows = [];
  for (let row = 0; row < (columns[0]?.values.length ?? 0); row++) {
    if (tested.every((column) => [null, chosen.get(column.name)].includes(cell(column, row)))) {
      rows.push(Object.fromEntries(columns.map((column) => [column.name, cell(column, row)])));
    }
  }
  return rows;
}

// As in results/text/safe_csv.py, text that a spreadsheet would run gets a leading apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = value.replace(/\r\n?/g, "\n").replace(/^(?=\s*[=+\-@]|\t)/, "'");
  return /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(name, columns, chosen) {
  const names = columns.map((column) => column.name);
  const rows = rowsOf(columns, chosen).map((row) => names.map((column) => row[column]));
  const lines = [names, ...rows].map((cells) => cells.map(csvCell).join(",") + "\n");
  const href = URL.createObjectURL(new Blob(lines, { type: "text/csv;charset=utf-8" }));
  make("a", { href, download: `${name.replace(/[^\w-]/g, "-")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function titleOf(key, name) {
  return report.names[key]?.[report.controls[key].indexOf(name)] ?? name;
}

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function menu(title, name, texts, start, onChoice) {
  const select = make("select", { name }, ...texts.map((text) => make("option", {}, text)));
  select.selectedIndex = start;
  select.onchange = () => onChoice(select.selectedIndex);
  return make("label", {}, title, select);
}

function slider(title, name, years, start, onChoice) {
  const input = make("input", { type: "range", name, max: years.length - 1, value: start });
  const output = make("output");
  const show = () => (input.ariaValueText = output.value = years[input.valueAsNumber]);
  input.oninput = () => {
    show();
    onChoice(input.valueAsNumber);
  };
  show();
  return make("label", {}, title, input, output);
}

// Fit a specification to the page: legends go below on a phone, and panels wrap.
function fitted(original, width) {
  const spec = structuredClone({ ...original, config: report.config, data: { name: "rows" } });
  const narrow = width < NARROW;
  if (narrow) {
    Object.assign(spec.config.legend, { orient: "bottom", direction: "vertical", labelLimit: 120 });
  }
  const { column, ...encoding } = spec.encoding ?? {};
  const facet = column ?? encoding.facet;
  if (spec.facet && spec.usermeta) {
    const room = width - AXIS;
    const beside = spec.usermeta.margin + spec.spacing.column; // for the labels of lines
    const most = Math.floor(room / (beside + spec.usermeta.narrowest));
    spec.columns = Math.min(Math.max(most, 1), spec.columns);
    spec.spec.width = Math.floor(room / spec.columns) - beside;
    spec.facet.header.labelLimit = spec.spec.width + beside;
  } else if (facet) {
    const room = width - (narrow ? 20 : 240) - (encoding.y?.type === "nominal" ? 70 : 0);
    const axis = spec.resolve?.scale?.y === "independent" || narrow ? 80 : 40;
    const columns = Math.min(Math.max(Math.floor(room / 175), 1), facet.columns ?? 2);
    spec.encoding = { ...encoding, facet: { ...facet, columns } };
    spec.width = Math.floor(room / columns) - axis;
    if (narrow) spec.config.legend.orient = "top"; // a long column of panels follows
  } else if (spec.mark ?? spec.layer) {
    Object.assign(spec, { width, autosize: { type: "fit-x", contains: "padding", resize: true } });
  }
  return spec;
}

class Chart {
  constructor(element) {
    this.name = element.dataset.chart;
    this.figures = report.charts[this.name];
    this.part = (selector) => element.querySelector(selector);
    this.work = Promise.resolve();
    if (this.figures.length > 1) {
      const titles = this.figures.map((figure) => figure.title);
      this.part(".choices").append(menu("Show", "figure", titles, 0, (place) => this.show(place)));
    }
    this.own = new Map();
    for (const [key, options] of Object.entries(this.figures[0].options)) {
      const choose = (place) => {
        this.own.set(key, options[place]);
        this.refresh();
      };
      const start = options.indexOf(this.figures[0].choices[key]);
      const control = key === "year" ? slider : menu;
      this.part(".choices").append(control(report.titles[key], key, options, start, choose));
    }
    this.part("button").onclick = () => download(this.name, this.figure.columns, this.chosen);
    this.show(0);
  }

  get chosen() {
    const choices = Object.entries(this.figure.choices);
    return new Map(choices.map(([key, usual]) => [key, this.own.get(key) ?? shared[key] ?? usual]));
  }

  show(place) {
    this.figure = this.figures[place];
    this.part("h3").textContent = this.figure.title;
    this.part("figcaption span").textContent = this.figure.caption;
    this.refresh();
  }

  // Changes that come while a drawing is under way are met by one more drawing.
  refresh() {
    if (this.waiting) return;
    this.waiting = true;
    this.part(".drawing").ariaBusy = "true";
    this.work = this.work.then(async () => {
      this.waiting = false;
      await this.draw().catch((error) => {
        this.part(".drawing").textContent = `This chart could not be drawn: ${error.message}`;
        console.error(error);
      });
      this.part(".drawing").ariaBusy = String(this.waiting);
    });
  }

  async draw() {
    const { figure, chosen } = this;
    const drawing = this.part(".drawing");
    const width = drawing.clientWidth;
    if (figure !== this.drawn?.figure || width !== this.drawn.width) {
      this.drawn?.finalize();
      const options = { actions: false, renderer: "svg", mode: "vega-lite" };
      const spec = fitted(figure.spec, width);
      spec.datasets = { ...spec.datasets, rows: rowsOf(figure.columns, chosen) };
      drawing.style.minHeight = `${drawing.clientHeight}px`; // or the page would jump
      this.drawn = { figure, width, ...(await vegaEmbed(drawing, spec, options)) };
      drawing.style.minHeight = "";
    } else if (chosen.size) {
      await this.drawn.view.data("rows", rowsOf(figure.columns, chosen)).resize().runAsync();
    }
    this.part(".showing").textContent = [...chosen]
      .filter(([key]) => report.controls[key]?.length !== 1)
      .map(([key, value]) => `${report.titles[key]}: ${titleOf(key, value)}`)
      .join(" · ");
  }
}

const charts = [];
for (const select of document.querySelectorAll("#controls select")) {
  select.onchange = () => {
    shared[select.name] = report.controls[select.name][select.selectedIndex];
    charts.filter((chart) => chart.chosen.has(select.name)).forEach((chart) => chart.refresh());
  };
}
for (const element of document.querySelectorAll("[data-table]")) {
  const name = element.dataset.table;
  element.querySelector("button").onclick = () => download(name, report.tables[name]);
}
for (const element of document.querySelectorAll("[data-chart]")) {
  charts.push(new Chart(element));
  await charts.at(-1).work;
  await new Promise((resume) => setTimeout(resume)); // let the browser show it
}

// On paper nothing can be unfolded, so short tables open by themselves.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details[data-prints]:not([open])");
  const setOpen = (open) => folded.forEach((fold) => (fold.open = open));
  setOpen(true);
  addEventListener("afterprint", () => setOpen(false), { once: true });
});
document.querySelector("a[href='#settings']")?.addEventListener("click", () => {
  document.getElementById("settings").open = true;
});

// Phones also resize when their address bar hides, which leaves the width alone.
addEventListener("resize", () => {
  charts
    .filter((chart) => chart.part(".drawing").clientWidth !== chart.drawn?.width)
    .forEach((chart) => chart.refresh());
});
document.body.dataset.ready = "true";

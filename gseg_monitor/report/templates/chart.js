// Draws each <figure class="chart"> from the numbers that chart.py put into its attributes.

const SIDE = 1000; // Of every strip's view box, which is stretched to fit.
const DAY = 86400;
const CLOCK_STEPS = [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY, 14 * DAY];
const FEWEST_POINTS = 8;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const iso = (seconds) => new Date(seconds * 1000).toJSON() ?? "";

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

// Such as 1.25G, with enough digits to tell values apart that differ by `detail`.
function short(value, detail) {
  const size = Math.abs(value);
  const digits = clamp(Math.ceil(Math.log10(size / detail)) || 0, 3, 9);
  const notation = size >= 1e15 || (size && size < 1e-4) ? "scientific" : size >= 1e5 ? "compact" : "standard";
  const significant = notation === "standard" ? Math.max(digits, Math.ceil(Math.log10(size))) : digits;
  const text = value.toLocaleString("en", { notation, maximumSignificantDigits: significant });
  return text.replace("K", "k").replace("B", "G").replace("E", "e");
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10, 20].find((factor) => factor * power >= least);
}

function multiples(from, to, step) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, count) => (first + count) * step);
}

// At most `most` round places between `from` and `to`, each with its label.
function ticks(from, to, most, unit) {
  const least = (to - from) / most;
  const date = (at, parts) => new Date(at * 1000).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });
  if (unit !== "date" || !iso(from) || !iso(to)) {
    const step = roundStep(Math.max(to > 1e6 ? 1.5 * least : least, unit === "row" ? 1 : 0));
    const format = { maximumSignificantDigits: 13, useGrouping: unit === "row" || to > 1e4 }; // A year has no comma.
    return multiples(from, to, step).map((at) => [at, (at + 0).toLocaleString("en", format)]);
  }
  const step = CLOCK_STEPS.find((each) => each >= least);
  if (step) {
    const day = step > 2 * DAY ? { day: "numeric", month: "short" } : { weekday: "short", day: "numeric" };
    return multiples(from, to, step).map((at) => [at, at % DAY ? iso(at).slice(11, step < 60 ? 19 : 16) : date(at, day)]);
  }
  const month = (at) => 12 * new Date(at * 1000).getUTCFullYear() + new Date(at * 1000).getUTCMonth();
  const months = [1, 2, 3, 6].find((each) => each * 30 * DAY >= least) ?? 12 * Math.ceil(roundStep(least / 365 / DAY));
  const starts = multiples(month(from) + 1, month(to), months).map((count) => new Date(0).setUTCFullYear(0, count) / 1000);
  return starts.map((at) => [at, date(at, months < 12 ? { month: "short", year: "numeric" } : { year: "numeric" })]);
}

class Chart {
  zoomed = null; // The visible [from, to], unless all is shown.
  picked = null; // The place that was chosen by a click, a touch or a key.
  dragFrom = null;

  constructor(figure) {
    this.figure = figure;
    this.part = (name) => figure.querySelector("." + name);
    const plot = this.part("plot");
    plot.addEventListener("pointerdown", (event) => this.press(event));
    plot.addEventListener("pointermove", (event) => this.move(event));
    plot.addEventListener("pointerup", (event) => this.release(event));
    plot.addEventListener("pointerleave", () => this.read(this.picked));
    plot.addEventListener("pointercancel", () => this.endDrag());
    plot.addEventListener("dblclick", () => this.act("all"));
    plot.addEventListener("keydown", (event) => event.target === plot && this.key(event));
    this.part("tools").addEventListener("click", (event) => this.act(event.target.dataset.act));
    new ResizeObserver(() => this.draw()).observe(plot);
  }

  get view() {
    const { first, last } = this.axis;
    return this.zoomed ?? (first < last ? [first, last] : [first - 1, first + 1]);
  }

  share(place) {
    const [from, to] = this.view;
    return (place - from) / (to - from);
  }

  placeAt(event) {
    const [from, to] = this.view;
    const area = this.part("shades").getBoundingClientRect();
    return from + (to - from) * clamp((event.clientX - area.left) / area.width, 0, 1);
  }

  nearest(place) {
    const { places } = this.axis;
    const after = places.findIndex((each) => each >= place);
    if (after < 0) return places.length - 1;
    return after && place - places[after - 1] < places[after] - place ? after - 1 : after;
  }

  words(place) {
    const { unit, first, last } = this.axis;
    if (unit === "date" && iso(place)) {
      const step = (last - first) / this.axis.places.length;
      return iso(place).slice(0, step < 50 ? 19 : 16).replace("T", " ");
    }
    return unit === "row" ? "row " + Math.floor(place).toLocaleString("en") : "time " + +place.toPrecision(12);
  }

  span() {
    const [from, to] = this.view.map((each) => this.words(each));
    return `${from} to ${this.axis.unit === "date" && from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to}`;
  }

  draw() {
    const width = this.part("shades").clientWidth;
    if (!width) return; // It is in a closed section.
    this.axis = JSON.parse(this.figure.dataset.axis);
    const [from, to] = this.view;
    const gaps = new Set(this.axis.gaps);
    const [start, stop] = [Math.max(this.nearest(from) - 1, 0), this.nearest(to) + 1];
    const points = Array.from(this.axis.places.keys()).slice(start, stop + 1);
    this.strips = Array.from(this.figure.querySelectorAll(".strip"), (strip) => this.drawStrip(strip, points, gaps));
    this.drawShades(width);
    const marks = ticks(from, to, Math.max(width / 80, 2), this.axis.unit).map(([at, label]) => {
      const left = this.share(at);
      return element("span", { textContent: label, style: `left:${100 * left}%`, className: left * width < 20 ? "edge" : "" });
    });
    this.part("ticks").replaceChildren(...marks);
    this.part("unit").textContent = this.axis.unit === "date" ? "UTC" : this.axis.unit;
    this.figure.classList.toggle("zoomed", this.zoomed !== null);
    this.read(this.picked);
  }

  drawStrip(strip, points, gaps) {
    const series = JSON.parse(strip.dataset.series);
    const { line, spread, expected, threshold, ceiling = Infinity } = series;
    let [low, high] = [threshold ? 0 : Infinity, -Infinity];
    for (const values of [line, threshold ?? [], ...(spread ?? []), ...(expected ?? [])]) {
      for (const point of points) {
        if (values[point] != null) [low, high] = [Math.min(low, values[point]), Math.max(high, values[point])];
      }
    }
    const capped = high > ceiling;
    high = Math.min(high, ceiling);
    if (high - low < 1e-12 * Math.abs(high)) low = high; // Only rounding errors differ.
    const half = high / 2 - low / 2; // Halved, so that the largest numbers do not overflow.
    const x = (point) => (SIDE * clamp(this.share(this.axis.places[point]), -1e3, 1e3)).toFixed(1);
    const y = (value) => (SIDE * (half ? Math.max(high / 2 - value / 2, 0) / half : 0.5)).toFixed(0);
    const trace = (values, run) => run.map((point) => x(point) + "," + y(values[point])).join(" ");
    const runs = (...needed) => {
      const found = [[]];
      for (const point of points) {
        const known = needed.every((values) => values[point] !== null);
        if (!known || gaps.has(point)) found.push([]);
        if (known) found.at(-1).push(point);
      }
      return found.filter((run) => run.length);
    };
    // The closing h0 makes a lone point show as a dot.
    const stroke = (values) => runs(values).map((run) => `M${trace(values, run)}h0`).join("");
    const area = ([lows, highs]) => runs(lows, highs).map((run) => `M${trace(highs, run)} ${trace(lows, run.reverse())}z`).join("");
    for (const path of strip.querySelectorAll("path")) {
      const kind = path.getAttribute("class");
      const shape = kind === "expected" || kind === "spread" ? area : stroke;
      path.setAttribute("d", series[kind] ? shape(series[kind]) : "");
    }
    const scale = low < high ? [short(high, half) + (capped ? "+" : ""), short(low, half)] : low === high ? [short(low, low)] : [];
    strip.querySelector(".scale").replaceChildren(...scale.map((textContent) => element("span", { textContent })));
    return { strip, series, detail: half / 20 || Infinity };
  }

  // The most important shades come first, and so get their flags where flags would overlap.
  drawShades(width) {
    const taken = [];
    for (const shade of this.figure.querySelectorAll(".shade")) {
      const [left, right] = [shade.dataset.from, shade.dataset.to].map((place) => this.share(Number(place)));
      shade.hidden = right < 0 || left > 1;
      shade.style.left = 100 * Math.max(left, 0) + "%";
      shade.style.width = 100 * (Math.min(right, 1) - Math.max(left, 0)) + "%";
      const flag = shade.firstElementChild;
      if (!flag || shade.hidden) continue;
      const start = width * Math.max(left, 0);
      const stop = start + 14 + 7 * flag.textContent.length;
      flag.hidden = stop > width + 40 || taken.some(([from, to]) => start < to && from < stop);
      if (!flag.hidden) taken.push([start, stop]);
    }
  }

  // Show the values at a place, or the latest ones if it is null.
  read(place) {
    if (!this.axis) return;
    const { places, rows, width, unit, gaps } = this.axis;
    const point = this.nearest(place ?? this.view[1]);
    const beyond = place > places[point] ? gaps.includes(point + 1) || point + 1 === places.length : gaps.includes(point);
    const inGap = place !== null && beyond && Math.abs(this.share(place) - this.share(places[point])) > 0.01;
    const at = inGap ? place : places[point];
    const pointer = this.part("pointer");
    pointer.hidden = place === null || this.share(at) < 0 || this.share(at) > 1;
    pointer.style.left = 100 * this.share(at) + "%";
    const hasRows = !this.figure.matches(".profile");
    const row = inGap ? "no rows" : unit !== "row" && hasRows && `row ${rows[point].toLocaleString("en")}`;
    const when = place === null ? [this.span()] : [this.words(at), row];
    this.part("when").textContent = [...when, width > 1 && `means of ${width} rows`].filter(Boolean).join(" · ");
    for (const { strip, series, detail } of this.strips) {
      const range = (pair) => (pair?.[0][point] == null ? "" : [...new Set(pair.map((values) => short(values[point], detail)))].join(" to "));
      const shown = !inGap && series.line[point] !== null && (place !== null || this.figure.matches(".live"));
      const notes = [series.expected?.[0][point] != null && "expected " + range(series.expected), place !== null && series.spread && "rows " + range(series.spread)];
      strip.querySelector(".value").textContent = shown ? short(series.line[point], detail) : "";
      strip.querySelector(".range").textContent = shown ? notes.filter(Boolean).join(", ") : "";
    }
    this.offerOthers();
  }

  // The link to what else changed at the picked time. A report lists its own findings.
  offerOthers() {
    const link = this.part("others");
    if (!link) return;
    link.hidden = this.picked === null;
    if (link.hidden) return;
    link.textContent = `What else changed at ${iso(this.picked).slice(11, 16)}?`;
    if (link.dataset.page) link.href = `${link.dataset.page}?at=${iso(this.picked).slice(0, 19)}Z`;
  }

  listOthers() {
    const margin = Math.max(900, (this.view[1] - this.view[0]) / 200);
    const near = (link) => link.dataset.from - margin <= this.picked && this.picked - margin <= link.dataset.to;
    const found = Array.from(document.querySelectorAll("[data-about]")).filter(near).slice(0, 20);
    const links = found.map((each) => element("a", { href: "#" + each.id, textContent: each.dataset.about }));
    this.part("nearby").replaceChildren(...(links.length ? links : ["No change was found at that time."]));
  }

  pick(place) {
    this.picked = place;
    const [from, to] = this.view;
    if (place !== null && (place < from || place > to)) this.show(place - (to - from) / 2, to - from);
    this.read(place);
    this.part("nearby")?.replaceChildren();
    const values = Array.from(this.figure.querySelectorAll(".name"), (name) => name.innerText);
    this.part("spoken").textContent = place === null ? "" : [this.part("when").textContent, ...values].join("; ");
  }

  show(from, length) {
    const { first, last, places } = this.axis;
    const step = Math.min(...places.slice(1).map((place, point) => place - places[point] || Infinity));
    const shown = Math.max(length, FEWEST_POINTS * step);
    const start = clamp(from - (shown - length) / 2, first, last - shown);
    this.zoomed = shown < 0.999 * (last - first) ? [start, start + shown] : null;
    this.draw();
  }

  act(action) {
    const [from, to] = this.view;
    const length = to - from;
    const centre = this.picked !== null && from <= this.picked && this.picked <= to ? this.picked : from + length / 2;
    if (action === "in") this.show(centre - length / 4, length / 2);
    if (action === "out") this.show(centre - length, 2 * length);
    if (action === "earlier") this.show(from - length / 2, length);
    if (action === "later") this.show(from + length / 2, length);
    if (action === "all") this.show(from, Infinity);
    if (action === "others") this.listOthers();
  }

  key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { places } = this.axis;
    const stride = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    const action = { "+": "in", "=": "in", "-": "out", 0: "all" }[event.key];
    if (stride) {
      const point = this.nearest(this.picked ?? this.view[1]);
      const moves = this.picked !== null || !Number.isFinite(stride);
      let next = clamp(point + (moves ? stride * (event.shiftKey ? 10 : 1) : 0), 0, places.length - 1);
      while (stride === 1 && moves && places[next] === places[point] && next + 1 < places.length) next++;
      this.pick(places[next]);
    } else if (action) this.act(action);
    else if (event.key === "Escape") this.pick(null);
    else if (event.key === "Enter" && this.picked !== null) this.part("others")?.click();
    else return;
    event.preventDefault();
  }

  // A mouse drags to zoom. A finger drags to read, and zooms with the buttons.
  press(event) {
    if (event.button || event.target.closest("a, summary")) return;
    this.dragFrom = { place: this.placeAt(event), x: event.clientX };
    event.currentTarget.setPointerCapture(event.pointerId);
  }

  isZooming(event) {
    return this.dragFrom && event.pointerType === "mouse" && Math.abs(event.clientX - this.dragFrom.x) > 5;
  }

  move(event) {
    this.read(this.placeAt(event));
    const selection = this.part("selection");
    selection.hidden = !this.isZooming(event);
    if (selection.hidden) return;
    const shares = [this.dragFrom.place, this.placeAt(event)].map((place) => 100 * this.share(place));
    selection.style = `left:${Math.min(...shares)}%;width:${Math.abs(shares[1] - shares[0])}%`;
  }

  release(event) {
    const place = this.placeAt(event);
    if (this.isZooming(event)) this.show(Math.min(place, this.dragFrom.place), Math.abs(place - this.dragFrom.place));
    else if (this.dragFrom) {
      const point = this.axis.places[this.nearest(place)];
      this.pick(Math.abs(this.share(point) - this.share(place)) > 0.01 ? place : point);
    }
    this.endDrag();
  }

  endDrag() {
    this.dragFrom = null;
    this.part("selection").hidden = true;
  }
}

function drawCharts() {
  for (const figure of document.querySelectorAll(".chart")) (figure.chart ??= new Chart(figure)).draw();
}

// A link may lead to a finding in a closed section, or to one that is such a section.
function openTarget() {
  let section = document.getElementById(location.hash.slice(1))?.closest("details");
  for (; section; section = section.parentElement.closest("details")) section.open = true;
}

drawCharts();
openTarget();
addEventListener("hashchange", openTarget);

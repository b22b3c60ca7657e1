// The curves of the chosen estimates, and the preview of D over another range of scales.
// The previews were computed by workflows/previews, so nothing is fitted here.

const MARKERS = { circle: "●", square: "■", triangle: "▲", diamond: "◆", inverted_triangle: "▼" };

/** Return round ticks for a logarithmic axis. Bokeh's own are evenly spaced numbers if the range is short. */
function logTicks(values) {
  if (!values.length) return [];
  const [low, high] = [Math.min(...values), Math.max(...values)].map(Math.log10);
  const span = high - low;
  const digits = span > 3 ? [1] : span > 1.9 ? [1, 3] : span > 0.7 ? [1, 2, 5] : [1, 1.2, 1.5, 2, 3, 4, 5, 6, 8];
  const ticks = [];
  for (let power = Math.floor(low) - 1; power <= high + 1; power++) {
    ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)));
  }
  return ticks;
}

async function setUpCurves() {
  const { curves } = data;
  const starts = [0];
  for (const count of curves.counts) starts.push(starts.at(-1) + count);
  const pointsOf = (row) => Array.from({ length: curves.counts[row] }, (_, index) => starts[row] + index);
  const byDirection = (points) =>
    [...new Set(points.map((point) => curves.direction[point]))].map((direction) =>
      points.filter((point) => curves.direction[point] === direction),
    );
  const hasFewPlaces = data.place.every((place) => place < data.colours.length);

  /** Return the style of the chosen curve with this index. A few places keep the colours that the figures give them. */
  function styleOf(index) {
    const places = state.selected.map((row) => data.place[row]);
    const number = hasFewPlaces && new Set(places).size === places.length ? places[index] : index;
    const markers = Object.keys(MARKERS);
    return { colour: data.colours[number % data.colours.length], marker: markers[number % markers.length] };
  }
  const [lowChoice, highChoice, option] = ["range-low", "range-high", "option"].map((id) =>
    document.getElementById(id),
  );
  /** The range that the reader has chosen as [low, high], or null while the fitted range is shown. */
  let range = null;
  let offered = [];

  /** Return the previews of a row as {range, dimension, slope}. */
  function previewsOf(row) {
    const group = curves.previews.find(({ rows }) => rows.includes(row));
    if (!group) return [];
    const start = group.rows.indexOf(row) * group.ranges.length;
    return group.ranges
      .map((ends, index) => ({ range: ends, dimension: group.dimensions[start + index] }))
      .filter(({ dimension }) => !Number.isNaN(dimension))
      .map((preview) => ({
        ...preview,
        slope: group.isStraight ? (preview.dimension - group.offset) / group.factor : null,
      }));
  }
  const previewOf = (row) => previewsOf(row).find((preview) => `${preview.range}` === `${range}`);

  function fittedRange() {
    const ends = (field) => state.selected.map((row) => data.fields[field][row]).filter(Number.isFinite);
    return [Math.min(...ends("scale_min")), Math.max(...ends("scale_max"))];
  }

  /** Return a line with the previewed slope through the middle of some points. */
  function previewLine(points, slope) {
    const meanLog = (values) => points.reduce((sum, point) => sum + Math.log(values[point]), 0) / points.length;
    const [x, y] = [meanLog(curves.scale), meanLog(curves.value)];
    return { xs: range, ys: range.map((scale) => Math.exp(y + slope * (Math.log(scale) - x))) };
  }

  function fill(part) {
    const [points, fits, previews] = [[], [], []];
    state.selected.forEach((row, index) => {
      const { colour, marker } = styleOf(index);
      const preview = previewOf(row);
      for (const along of byDirection(pointsOf(row))) {
        const fitted = along.filter((point) => curves.fitted[point]);
        for (const point of along) {
          points.push({
            x: curves.scale[point],
            y: curves.value[point],
            colour,
            marker,
            fill: curves.fitted[point] ? colour : "white",
          });
        }
        fits.push({
          xs: fitted.map((point) => curves.scale[point]),
          ys: fitted.map((point) => curves.fit[point]),
          colour,
        });
        const inside = preview
          ? along.filter((point) => curves.scale[point] >= range[0] / 1.02 && curves.scale[point] <= range[1] * 1.02)
          : [];
        if (inside.length > 1 && preview.slope !== null)
          previews.push({ ...previewLine(inside, preview.slope), colour });
      }
    });
    for (const [name, records] of Object.entries({ points, fits, previews })) {
      const source = part(name);
      source.data = Object.fromEntries(source.columns().map((key) => [key, records.map((record) => record[key])]));
    }
    const [xLabel, yLabel] = curves.labels[data.keys.method[state.selected[0]]] ?? ["", ""];
    for (const [key, label] of [
      ["x", xLabel],
      ["y", yLabel],
    ]) {
      part(`${key} axis`).axis_label = label;
      part(`${key} axis`).ticker.ticks = logTicks(points.map((point) => point[key]));
    }
    const [left, right] = range ?? fittedRange();
    part("range").setv(
      left < right ? { left, right, visible: true, editable: offered.length > 0 } : { visible: false },
    );
  }

  /** Return the name and the D of a row, with its preview if a range is chosen. */
  function describe(row) {
    const keys = ["date", "band"].map((key) => keyName(key, data.keys[key][row]));
    const name = [...new Set([data.name[row], ...keys])].filter(Boolean).join(", ");
    const dimension = cellText(columnOf("dimension"), row);
    const result = `${name}: ${dimension ? `D = ${dimension}` : "no D"}`;
    if (!curves.counts[row]) return [`${result}. This page holds no curve for it.`, ""];
    const preview = previewOf(row);
    return [result, !range ? "" : preview ? `preview ${preview.dimension.toFixed(3)}` : "no preview for this range"];
  }

  function show() {
    fill(shown.part);
    const method = data.keys.method[state.selected[0]];
    document.getElementById("curves-title").textContent = method
      ? `Scaling curves (${method})`
      : `Click a ${data.noun} or a row of the table to see its curve`;
    document.getElementById("chosen").replaceChildren(
      ...state.selected.map((row, index) => {
        const { colour, marker } = styleOf(index);
        const [result, preview] = describe(row);
        return element(
          "div",
          {},
          element("span", { style: `color: ${colour}` }, MARKERS[marker]),
          element("span", { className: "name" }, result),
          element("b", { className: "preview" }, preview),
          element("button", { onclick: () => toggle(row), ariaLabel: "Remove this curve" }, "✕"),
        );
      }),
    );
    document.getElementById("preview").hidden = !offered.length;
    Object.assign(document.getElementById("no-preview"), {
      hidden: offered.length > 0 || !method,
      textContent: curves.whyNoPreview,
    });
    [lowChoice, highChoice].forEach((choice, end) => {
      const scales = [...new Set(offered.map((ends) => ends[end]))].sort((a, b) => a - b);
      choice.replaceChildren(
        new Option("as fitted", ""),
        ...scales.map((scale) => new Option(`${scale} ${data.unit}`, scale)),
      );
      choice.value = range?.[end] ?? "";
    });
    option.textContent = range ? `--scales ${range.join(" ")}` : "";
    option.hidden = !range;
    document.getElementById("in-python").textContent = range ? `In Python, scales=(${range.join(", ")})` : "";
    Object.assign(document.getElementById("copy"), { hidden: !range, textContent: "Copy this option" });
  }

  /** Choose the offered range that is nearest to these ends. The end that was moved counts most. */
  function snap(ends, moved) {
    const distance = (other) =>
      other.reduce((sum, scale, end) => sum + Math.abs(Math.log(scale / ends[end])) * (end === moved ? 10 : 1), 0);
    range = offered.reduce((best, other) => (distance(other) < distance(best) ? other : best));
    show();
  }

  const shown = await embed(curves.chart, document.getElementById("curves-chart"));
  listeners.push(() => {
    offered = state.selected.flatMap(previewsOf).map((preview) => preview.range);
    if (!offered.some((ends) => `${ends}` === `${range}`)) range = null;
    show();
  });
  const box = shown.part("range");
  box.pan.connect(([phase]) => {
    if (phase !== "pan:end") return;
    const [before, ends] = [range ?? fittedRange(), [box.left, box.right]];
    const shifts = ends.map((scale, end) => Math.abs(Math.log(scale / before[end])));
    snap(ends, shifts.indexOf(Math.max(...shifts)));
  });
  [lowChoice, highChoice].forEach((choice, end) => {
    choice.onchange = () => {
      if (choice.value) return snap((range ?? fittedRange()).with(end, Number(choice.value)), end);
      range = null;
      show();
    };
  });
  document.getElementById("copy").onclick = async ({ target }) => {
    getSelection().selectAllChildren(option);
    try {
      await navigator.clipboard.writeText(option.textContent);
      target.textContent = "Copied";
    } catch {
      target.textContent = "Press Ctrl+C to copy";
    }
  };
  document.querySelector("#curves .svg").onclick = () =>
    downloadSvg(
      "curves.svg",
      curves.chart,
      shown,
      fill,
      state.selected.map((row, index) => {
        const { colour, marker } = styleOf(index);
        return [`${MARKERS[marker]} ${describe(row).filter(Boolean).join("; ")}`, colour];
      }),
    );
  document.querySelector("#curves .csv").onclick = () => {
    const columns = ["direction", "scale", "value", "fitted", "fit"];
    const lines = state.selected.flatMap((row) =>
      pointsOf(row).map((point) => [
        ...keyFields.map((field) => data.fields[field][row]),
        ...columns.map((column) => curves[column][point]),
      ]),
    );
    downloadCsv("curves.csv", [[...keyFields, ...columns], ...lines]);
  };
}

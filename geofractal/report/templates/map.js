// The interactive map.

/** Return the paths of each shape as {xs, ys}, with the coordinates nested as Bokeh needs them. */
function shapesOf(map) {
  const shapes = Array.from({ length: map.places.length / 2 }, () => ({ xs: [], ys: [] }));
  let start = 0;
  map.pathLengths.forEach((length, path) => {
    const shape = shapes[map.owners[path]];
    [shape.xs, shape.ys].forEach((parts, axis) => {
      const coordinates = Array.from({ length }, (_, vertex) => map.xy[2 * (start + vertex) + axis]);
      if (map.isHole[path]) parts.at(-1).push(coordinates);
      else parts.push([coordinates]);
    });
    start += length;
  });
  return shapes;
}

async function setUpMap() {
  const { map } = data;
  const shapes = shapesOf(map);
  const asLine = (parts) => parts.flat().flatMap((path) => [...path, NaN]);
  const opacity = document.getElementById("opacity");
  const pictures = () => map.pictures.filter((picture) => picture.date === state.date);
  let rows = [];
  let drawnShapes = "";

  /** Return the coordinates of the shapes of some rows. With `isOutline`, areas are given as lines. */
  function coordinates(chosen, isOutline) {
    const along = (key, axis) =>
      chosen.map((row) => {
        const shape = map.shape[row];
        if (map.drawnAs === "dots") return map.places[2 * shape + axis];
        return map.drawnAs === "areas" && !isOutline ? shapes[shape][key] : asLine(shapes[shape][key]);
      });
    return { xs: along("xs", 0), ys: along("ys", 1) };
  }

  function describe(row) {
    const fields = new Set(["dimension", "roughness", state.measure].filter(columnOf));
    return [...fields].map((field) => `${measureName(field)}: ${cellText(columnOf(field), row) || "none"}`).join("\n");
  }

  function fillSelection(part) {
    const places = new Set(state.selected.map((row) => data.place[row]));
    part("selected").data = coordinates(
      rows.filter((row) => places.has(data.place[row])),
      true,
    );
  }

  function fill(part, keepsShapes = false) {
    const values = data.fields[state.measure];
    const flags = columnOf("flags");
    const { xs, ys } = keepsShapes ? part("shapes").data : coordinates(rows, false);
    const isShown = ([measure, band, method]) =>
      measure === state.measure && band === state.band && method === state.method;
    const [low, high] = map.limits.find(isShown)?.slice(3) ?? [0, 1];
    part("colours").setv({ low, high });
    part("shapes").setv(
      {
        data: {
          xs,
          ys,
          value: rows.map((row) => values[row]),
          name: rows.map((row) => data.name[row]),
          text: rows.map(describe),
          flags: rows.map((row) => cellText(flags, row)),
        },
      },
      { check_eq: false },
    );
    part("doubtful").data = coordinates(
      rows.filter((row) => data.isDoubtful[row] && !Number.isNaN(values[row])),
      false,
    );
    part("picture").data = Object.fromEntries(
      ["url", "x", "y", "w", "h"].map((key) => [key, pictures().map((picture) => picture[key])]),
    );
    setOpacity(part);
  }

  function setOpacity(part) {
    part("features").glyph[map.drawnAs === "lines" ? "line_alpha" : "fill_alpha"] = opacity.valueAsNumber;
  }

  const title = () => {
    const keys = KEYS.map((key) => keyName(key, state[key])).filter(Boolean);
    return `Map of ${measureName(state.measure)} (${keys.join(", ")})`;
  };

  /** Return a sentence for each kind of mark that is on the map now. */
  function legend() {
    const doubtful = { areas: "Hatching", lines: "A dotted line", dots: "A cross" }[map.drawnAs];
    const sentences = [];
    if (shown.part("doubtful").data.xs.length) sentences.push(`${doubtful} means that flags cast doubt on the value.`);
    if (shown.part("shapes").data.value.some(Number.isNaN)) {
      sentences.push(`${map.drawnAs === "lines" ? "Grey" : "White"} means that there is no value.`);
    }
    return sentences;
  }

  const shown = await embed(map.chart, document.getElementById("map-chart"));
  // A single zone would hide the whole picture behind one colour.
  opacity.value = map.drawnAs === "areas" && data.place.every((place) => place === 0) ? 0.2 : 1;
  opacity.oninput = () => setOpacity(shown.part);
  listeners.push((changes) => {
    if (Object.keys(changes).every((key) => key === "selected")) return fillSelection(shown.part);
    rows = allRows.filter((row) => map.shape[row] >= 0 && KEYS.every((key) => data.keys[key][row] === state[key]));
    const wantedShapes = rows.map((row) => map.shape[row]).join();
    fill(shown.part, wantedShapes === drawnShapes);
    drawnShapes = wantedShapes;
    fillSelection(shown.part);
    document.getElementById("map-title").textContent = title();
    document.getElementById("map-marks").textContent = [
      ...legend(),
      ...pictures()
        .filter(({ shows }) => shows)
        .map(({ shows }) => `The picture behind the map shows: ${shows}.`),
    ].join(" ");
  });

  // Bokeh takes two quick clicks for a double click, even if they are on different features.
  for (const gesture of ["tap", "doubletap"]) {
    shown.view.model.on_event(gesture, ({ sx, sy }) => {
      const hit = shown.view.views.get_one(shown.part("features")).hit_test({ type: "point", sx, sy });
      if (hit?.indices.length) toggle(rows[hit.indices.at(-1)]);
    });
  }
  document.querySelector("#map .svg").onclick = () =>
    downloadSvg(
      "map.svg",
      map.chart,
      shown,
      fill,
      [title(), ...legend()].map((text) => [text, "black"]),
    );
  document.querySelector("#map .csv").onclick = () =>
    downloadCsv("map.csv", asTable(rows, [...keyFields, ...columnOf(state.measure).fields, "flags"]));
}

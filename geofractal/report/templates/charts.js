// Showing the Bokeh plots of explorer/charts.py, and saving them as SVG.

/** Show a plot in an element. Return its view, and a function that finds a part of the plot by its name. */
async function embed(chart, target) {
  const views = await Bokeh.embed.embed_item(structuredClone(chart), target);
  const [view] = views.roots;
  return { view, part: (name) => view.model.document.get_model_by_name(name) };
}

/**
 * Save a plot as it is now. Bokeh draws on a canvas, which is fast, so a hidden copy is drawn as SVG.
 * `fill` puts the data into the copy, and `lines` are the [text, colour] that are written below it.
 */
async function downloadSvg(name, chart, shown, fill, lines) {
  const { offsetWidth: width, offsetHeight: height } = shown.view.el;
  const holder = element("div", { style: `position: fixed; left: -9999px; width: ${width}px; height: ${height}px` });
  document.body.append(holder);
  const asSvg = structuredClone(chart);
  Object.assign(asSvg.doc.roots[0].attributes, { output_backend: "svg", toolbar_location: null });
  const copy = shown.view.model.document.constructor.from_json(asSvg.doc);
  fill((name) => copy.get_model_by_name(name));
  for (const axis of ["x_range", "y_range"]) {
    const { start, end } = shown.view.model[axis];
    Object.assign(copy.roots()[0][axis], { start, end, have_updated_interactively: true });
  }
  const [view] = (await Bokeh.embed.add_document_standalone(copy, holder)).roots;
  // Bokeh's promise `ready` is never fulfilled if two repaints overlap, so it cannot be awaited.
  do await new Promise(requestAnimationFrame);
  while (!view.has_finished());
  const svg = new DOMParser().parseFromString(view.export("svg").ctx.get_serialized_svg(), "image/svg+xml");
  view.remove();
  holder.remove();
  const root = svg.documentElement;
  const ruler = element("canvas").getContext("2d");
  ruler.font = "13px sans-serif";
  root.setAttribute("width", Math.max(width, ...lines.map(([text]) => ruler.measureText(text).width + 20)));
  root.setAttribute("height", height + 18 * lines.length + 10);
  lines.forEach(([text, colour], index) => {
    const line = svg.createElementNS(root.namespaceURI, "text");
    const attributes = { x: 10, y: height + 18 * (index + 1), fill: colour, style: "font: 13px sans-serif" };
    for (const [attribute, value] of Object.entries(attributes)) line.setAttribute(attribute, value);
    line.textContent = text;
    root.append(line);
  });
  download(name, "image/svg+xml", new XMLSerializer().serializeToString(svg));
}

// The data of the page, as explorer/contents.py packs them, and what the reader has chosen.
// A "row" is the number of one estimate. Each column is an array with a value for each row.

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

/** Replace packed numbers by a typed array, and packed texts by an array of strings. */
function unpack(key, value) {
  if (value?.base64 !== undefined) return new globalThis[`${value.type}Array`](bytesOf(value.base64).buffer);
  return value?.codes && value.names ? Array.from(value.codes, (code) => value.names[code]) : value;
}

const compressed = new Blob([bytesOf(document.getElementById("contents").textContent)]).stream();
const data = JSON.parse(await new Response(compressed.pipeThrough(new DecompressionStream("deflate"))).text(), unpack);
const allRows = Array.from(data.place.keys());
const KEYS = ["band", "method", "date"];

/** The measure, band, method and date that are shown, and the rows whose curves are drawn. */
const state = { ...data.start };
const listeners = [];

/** Change the state, and tell each part of the page which of its entries changed. */
function update(changes) {
  Object.assign(state, changes);
  for (const listener of listeners) listener(changes);
}

/** Add a row's curve to those that are drawn, or remove it. Curves of different methods cannot share their axes. */
function toggle(row) {
  const method = data.keys.method[row];
  const others = state.selected.filter((other) => other !== row && data.keys.method[other] === method);
  update({ selected: state.selected.includes(row) ? others : [...others, row] });
}

/** Round to three significant digits, as results/words.py does. */
function significant(value) {
  const size = Math.abs(value);
  if (!Number.isFinite(value) || (size && (size < 1e-4 || size >= 1e9))) return value.toPrecision(3);
  const rounded = Number(value.toPrecision(3));
  return Math.abs(rounded) >= 100 ? withCommas(rounded) : String(rounded);
}

const withCommas = new Intl.NumberFormat("en-US").format;

/** Return the text of one cell of the table of estimates, as tables.py does. */
function cellText(column, row) {
  const values = column.fields.map((field) => data.fields[field][row]);
  const [first, low, high] = values;
  if (typeof first === "string") return column.style === "flags" ? first.replaceAll(";", ", ") : first;
  if (Number.isNaN(first)) return "";
  if (column.style === "count") return withCommas(first);
  if (column.style === "range") return values.map(significant).join(" to ");
  const decimals = column.style === "dimension" && high - low < 0.02 ? 3 : 2;
  const texts = values.map((value) => (column.style === "significant" ? significant(value) : value.toFixed(decimals)));
  return values.length < 3 || Number.isNaN(low) ? texts[0] : `${texts[0]} (${texts[1]} to ${texts[2]})`;
}

const columnOf = (field) => data.columns.find((column) => column.fields[0] === field);
const measureName = (field) => (field === "dimension" ? "D" : field.replaceAll("_", " "));
const keyName = (key, value) => (key === "band" ? data.bandNames.find(([band]) => band === value)[1] : value);

/** Return a heading and then the values of some rows, for a CSV. */
function asTable(rows, fields) {
  return [fields, ...rows.map((row) => fields.map((field) => data.fields[field][row]))];
}

const keyFields = ["source", "time", "zone", "line", "band", "method"].filter((field) => field in data.fields);

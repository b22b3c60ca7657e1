// The table of estimates, which the reader can sort and filter. Only its first rows are put into the page.

const ROWS_AT_ONCE = 300;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Return a test of values from what the reader typed, or null if that is not a condition on such values. */
function filterOf(typed, isText) {
  if (isText) {
    const wanted = typed.toLowerCase();
    // A cell of flags holds several names.
    const isWhole = (text) => [text, ...text.split(";")].some((name) => `=${name}` === wanted);
    return (text) => text.toLowerCase().includes(wanted) || isWhole(text.toLowerCase());
  }
  // A comma separates thousands if three digits follow it, and is otherwise a decimal comma.
  const plain = typed
    .replace(/\bto\b/, "..")
    .replaceAll(" ", "")
    .replace(/(?<=[1-9]\d*),(?=\d{3}(?!\d))/g, "")
    .replaceAll(",", ".");
  const [, sign = "", first, last] = plain.match(/^([<>]?=?)(.+?)(?:\.\.(.+))?$/) ?? [];
  const [low, high] = [Number(first), Number(last ?? first)];
  if (Number.isNaN(low + high)) return null;
  // A plain number matches the values that round to it.
  const slack = last === undefined ? 0.5 / 10 ** (first.split(".")[1]?.length ?? 0) : 0;
  const tests = { ">": (x) => x > low, ">=": (x) => x >= low, "<": (x) => x < low, "<=": (x) => x <= low };
  return tests[sign] ?? ((x) => x >= low - slack && x <= high + slack);
}

/** Return all rows in the order of their values. Missing values come last in both directions. */
function sortedRows(values, direction) {
  let numbers = values;
  if (typeof values[0] === "string") {
    const ranks = new Map([...new Set(values)].sort(byName).map((text, rank) => [text, text ? rank : NaN]));
    numbers = values.map((text) => ranks.get(text));
  }
  const known = allRows.filter((row) => !Number.isNaN(numbers[row]));
  known.sort((a, b) => direction * (numbers[a] - numbers[b]));
  return known.concat(allRows.filter((row) => Number.isNaN(numbers[row])));
}

function setUpTable() {
  const table = document.getElementById("estimates");
  const headings = [...table.tHead.rows[0].cells];
  const filters = new Map();
  let [ordered, matching, limit] = [allRows, allRows, ROWS_AT_ONCE];
  const className = (column) => (column.is_further ? "further" : "");

  function markSelected() {
    for (const line of table.tBodies[0].rows) {
      line.classList.toggle("selected", state.selected.includes(matching[line.sectionRowIndex]));
    }
  }

  function show(newLimit = ROWS_AT_ONCE) {
    limit = newLimit;
    const tests = [...filters.values()];
    matching = ordered.filter((row) => tests.every((test) => test(row)));
    const lines = matching.slice(0, limit).map((row) => {
      const cells = data.columns.map((column) =>
        element("td", { className: className(column) }, cellText(column, row)),
      );
      return element("tr", { onclick: () => toggle(row) }, ...cells);
    });
    table.tBodies[0].replaceChildren(...lines);
    markSelected();
    const count = `${withCommas(matching.length)} of ${withCommas(allRows.length)} rows match`;
    const cut =
      lines.length < matching.length
        ? `, and the table above scrolls through the first ${withCommas(lines.length)}`
        : "";
    document.getElementById("row-count").textContent = `${count}${cut}.`;
    document.getElementById("estimates-cut")?.classList.add("in-print");
    document.getElementById("more-rows").hidden = !cut;
  }

  const inputs = data.columns.map((column, index) => {
    const values = data.fields[column.fields[0]];
    const heading = headings[index];
    const sort = () => {
      const isDescending = heading.ariaSort === "ascending";
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", isDescending ? "descending" : "ascending");
      ordered = sortedRows(values, isDescending ? -1 : 1);
      show();
    };
    heading.replaceChildren(element("button", { onclick: sort }, column.heading));
    const input = element("input", { type: "search", size: 4, ariaLabel: `Filter by ${column.heading}` });
    input.oninput = () => {
      const typed = input.value.trim();
      const test = typed ? filterOf(typed, typeof values[0] === "string") : () => true;
      input.setCustomValidity(test ? "" : "Type a number, or a condition such as >2.5 or 2.4 to 2.6.");
      filters.set(column, (row) => test?.(values[row]));
      show();
    };
    return element("th", { className: className(column) }, input);
  });
  table.tHead.append(element("tr", { className: "filters" }, ...inputs));
  document.getElementById("more-rows").onclick = () => show(limit + ROWS_AT_ONCE);
  document.getElementById("table-csv").onclick = () =>
    downloadCsv(
      "estimates.csv",
      asTable(
        matching,
        data.columns.flatMap((column) => column.fields),
      ),
    );
  listeners.push(markSelected);
  show();
}

// Saving figures and numbers as files. Every report has this script.

document.documentElement.classList.add("has-script");

// A figure's link gets its address here, so that the page does not hold each figure twice.
for (const link of document.querySelectorAll("a.svg")) {
  link.href = link.closest("figure").querySelector("img").src;
}

/** Make an element. Texts among the children are always inserted as text, and never as HTML. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Save rows of values as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe. */
function downloadCsv(name, rows) {
  const cell = (value) => {
    if (typeof value === "string") {
      return `"${value.replace(/^(?=\s*[=+\-@]|['\t\r])/, "'").replaceAll('"', '""')}"`;
    }
    // The page holds seven significant digits.
    return Number.isNaN(value) ? "" : Number.isInteger(value) ? value : Number(value.toPrecision(7));
  };
  download(name, "text/csv", "\ufeff" + rows.map((row) => row.map(cell).join(",") + "\r\n").join(""));
}

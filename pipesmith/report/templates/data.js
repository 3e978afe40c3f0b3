// The values of the design on show. Text from the network only ever becomes text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
document.body.classList.add("scripted");

function fieldsOf(kind) {
  return data.designs[main.dataset.shown][kind].map((field) => ({
    ...field,
    cells: data.columns[field.column],
  }));
}

// Candidates that this design does not build keep their rows, so that all designs share the map.
const absentOf = (kind) => new Set(data.designs[main.dataset.shown].absent[kind]);

const numberFormats = [];

function cellText({ cells, decimals }, row) {
  if (decimals === null || cells[row] === null) return cells[row] ?? "";
  numberFormats[decimals] ??= new Intl.NumberFormat("en", { minimumFractionDigits: decimals });
  return numberFormats[decimals].format(cells[row]);
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

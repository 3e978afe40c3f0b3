// The tables of all pipes and nodes: filtered, sorted, and drawn only while they are open.
const FIRST_ROWS = 200;

function schedule(section) {
  const { kind } = section.dataset;
  const [filter, count, more] = section.querySelector(".tools").children;
  const order = new Intl.Collator("en", { numeric: true });
  let sortedBy = null, direction = 1, most = FIRST_ROWS;

  function cell(tag, field, text) {
    const made = element(tag, text);
    if (field.decimals !== null) made.className = "number";
    return made;
  }

  function heading(field, column) {
    const made = cell("th", field, field.heading);
    if (column === sortedBy) made.ariaSort = direction > 0 ? "ascending" : "descending";
    made.onclick = () => {
      [sortedBy, direction] = [column, column === sortedBy ? -direction : 1];
      draw();
    };
    return made;
  }

  function draw() {
    if (!section.open) return;
    const fields = fieldsOf(kind), wanted = filter.value.trim().toLowerCase();
    const texts = fields.filter((field) => field.decimals === null);
    const absent = absentOf(kind), present = [...fields[0].cells.keys()].filter((row) => !absent.has(row));
    const rows = present.filter((row) =>
      texts.some(({ cells }) => cells[row].toLowerCase().includes(wanted)));
    if (sortedBy !== null) {
      const { cells, decimals } = fields[sortedBy];
      const compare = decimals === null ? order.compare : (a, b) => a - b;
      rows.sort((a, b) => (cells[a] === null) - (cells[b] === null) || direction * compare(cells[a], cells[b]));
    }
    const body = element("tbody");
    for (const row of rows.slice(0, most)) {
      const line = element("tr", ...fields.map((field) => cell("td", field, cellText(field, row))));
      body.appendChild(line).onclick = () => goTo(kind, row);
    }
    section.querySelector("table").replaceChildren(element("thead", element("tr", ...fields.map(heading))), body);
    count.textContent = `${body.children.length} of ${present.length}`;
    more.hidden = rows.length <= most;
  }

  function drawAll() {
    most = Infinity;
    draw();
  }

  section.ontoggle = filter.oninput = draw;
  more.onclick = drawAll;
  addEventListener("beforeprint", drawAll);
  section.open = fieldsOf("pipes")[0].cells.length <= FIRST_ROWS / 2;
  draw();
  return draw;
}

const redrawSchedules = [...document.querySelectorAll(".schedule")].map(schedule);

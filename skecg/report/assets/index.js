// Sorts and filters the rows, and shows one page of them.
const byId = (id) => document.getElementById(id);
const table = byId("index"), body = table.tBodies[0], PAGE = Number(table.dataset.page);
const rows = [...body.rows].map((row) => ({ row, name: row.cells[0].textContent.toLowerCase() }));
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
let first = 0;

function show(from) {
  const text = byId("filter").value.trim().toLowerCase(), only = byId("only").value;
  const kept = rows.filter(({ row, name }) => name.includes(text) && (!only || only in row.dataset));
  first = from;
  const page = kept.slice(first, first + PAGE).map(({ row }) => row);
  for (const row of page) row.hidden = false;
  body.replaceChildren(...page);
  byId("count").textContent =
    page.length ? `${first + 1} to ${first + page.length} of ${kept.length}` : "None fits.";
  byId("before").disabled = first === 0;
  byId("after").disabled = first + PAGE >= kept.length;
}

function sortBy(title) {
  const sign = title.ariaSort === "ascending" ? -1 : 1, column = title.cellIndex;
  for (const other of title.parentNode.cells) other.ariaSort = null;
  title.ariaSort = sign > 0 ? "ascending" : "descending";
  for (const own of rows) own.key = Number(own.row.cells[column].dataset.key);
  rows.sort((a, b) => sign * (column ? a.key - b.key : byName(a.name, b.name)));
  show(0);
}

for (const title of table.tHead.rows[0].cells) title.firstChild.onclick = () => sortBy(title);
byId("filter").oninput = byId("only").onchange = () => show(0);
byId("before").onclick = () => show(first - PAGE);
byId("after").onclick = () => show(first + PAGE);
show(0);

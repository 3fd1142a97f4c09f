"use strict";
{
  const collator = new Intl.Collator(undefined, { numeric: true });

  const sortKey = (cell) =>
    "value" in cell.dataset
      ? Number(cell.dataset.value.replace("inf", "Infinity"))
      : cell.textContent;

  const compareKeys = (a, b) =>
    typeof a === "number" && typeof b === "number" ? (a > b) - (a < b) : collator.compare(a, b);

  const sortBy = (table, heading) => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction === 1 ? "ascending" : "descending");
    const body = table.tBodies[0];
    const keyed = [...body.rows].map((row) => [sortKey(row.cells[heading.cellIndex]), row]);
    // Empty cells go last in both directions.
    keyed.sort(([a], [b]) => (a === "") - (b === "") || direction * compareKeys(a, b));
    body.replaceChildren(...keyed.map(([, row]) => row));
  };

  const filterBy = (table, text) => {
    const wanted = text.trim().toLowerCase();
    for (const row of table.tBodies[0].rows) {
      row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    }
  };

  for (const table of document.querySelectorAll(".listing table")) {
    for (const heading of table.tHead.rows[0].cells) {
      heading.addEventListener("click", () => sortBy(table, heading));
    }
    const search = table.closest(".listing").querySelector("input");
    search.addEventListener("input", () => filterBy(table, search.value));
  }
}

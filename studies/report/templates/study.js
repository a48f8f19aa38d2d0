// Adds sorting, and opens folded parts for printing. The page is complete without it.
"use strict";

// A cell sorts by its data-value, or by the figure or words it begins with. Null is missing.
function valueAt(row, column) {
  let reach = 0;
  const cell = [...row.cells].find((each) => (reach += each.colSpan) > column);
  if (!cell || cell.classList.contains("reason")) return null;
  const text = (cell.dataset.value ?? cell.firstChild?.textContent ?? "").trim();
  if (text === "" || text === "–") return null;
  const figure = text.replaceAll("−", "-").replaceAll(",", "").match(/^(<?)([+-]?\d*\.?\d+)(%|\s|$)/);
  if (!figure) return text;
  return figure[1] ? Number(figure[2]) / 2 : Number(figure[2]); // "<0.001" comes before "0.001"
}

function compare(a, b, sign) {
  if (a === null || b === null) return (a === null) - (b === null);
  const figures = typeof a === "number" && typeof b === "number";
  return sign * (figures ? a - b : String(a).localeCompare(String(b)));
}

for (const table of document.querySelectorAll("table:not(.fixed)")) {
  const rows = [...(table.tBodies[0]?.rows ?? [])];
  if (!table.tHead || rows.length < 3) continue;
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    if (!heading.textContent.trim()) return;
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const order = { null: "descending", descending: "ascending" }[heading.getAttribute("aria-sort")];
      for (const other of headings) other.removeAttribute("aria-sort");
      const sorted = [...rows];
      if (order) {
        heading.setAttribute("aria-sort", order);
        sorted.sort((a, b) => compare(valueAt(a, column), valueAt(b, column), order === "ascending" ? 1 : -1));
      }
      table.tBodies[0].append(...sorted);
    });
  });
}

addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  for (const part of folded) part.open = true;
  addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)), { once: true });
});

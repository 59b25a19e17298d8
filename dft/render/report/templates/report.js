"use strict";

const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell) {
  const text = cell.dataset.number;
  const number = text === undefined ? NaN : Number(text.replace("inf", "Infinity"));
  return { number, text: cell.textContent };
}

// Cells with no number come last, in either direction.
function compare(first, second, sign) {
  const lacking = Number.isNaN(first.number) - Number.isNaN(second.number);
  if (lacking) return lacking;
  if (Number.isNaN(first.number)) return sign * collator.compare(first.text, second.text);
  return sign * ((first.number > second.number) - (first.number < second.number));
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = Array.from(body.rows, (row) => ({ row, key: sortKey(row.cells[heading.cellIndex]) }));
  rows.sort((first, second) => compare(first.key, second.key, sign));
  for (const { row } of rows) body.append(row);
}

function makeSortable(heading) {
  heading.tabIndex = 0;
  heading.title = "Sort by this column";
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}

function makeZoomable(figure) {
  const view = figure.querySelector(".view");
  const picture = view.querySelector("svg");
  let zoom = 1;

  // The point at (x, y) of the view stays where it is.
  function zoomTo(wanted, x = view.clientWidth / 2, y = 0) {
    if (zoom === 1) figure.style.setProperty("--fitted", `${picture.getBoundingClientRect().width}px`);
    const next = Math.min(8, Math.max(1, wanted));
    const left = ((view.scrollLeft + x) * next) / zoom - x;
    const top = ((view.scrollTop + y) * next) / zoom - y;
    zoom = next;
    figure.style.setProperty("--zoom", zoom);
    figure.classList.toggle("zoomed", zoom > 1);
    view.scrollTo(left, top);
  }

  const bar = document.createElement("div");
  bar.className = "zoom";
  for (const [text, label, factor] of [["+", "Zoom in", 1.5], ["−", "Zoom out", 1 / 1.5], ["Fit", "Fit", 0]]) {
    const button = document.createElement("button");
    button.textContent = text;
    button.setAttribute("aria-label", label);
    button.addEventListener("click", () => zoomTo(zoom * factor));
    bar.append(button);
  }
  figure.prepend(bar);
  view.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const box = view.getBoundingClientRect();
    zoomTo(zoom * Math.exp(-event.deltaY / 400), event.clientX - box.left, event.clientY - box.top);
  }, { passive: false });
  view.addEventListener("mousemove", (event) => {
    if (event.buttons === 1 && event.target !== view) view.scrollBy(-event.movementX, -event.movementY);
  });
}

for (const table of document.querySelectorAll("table")) {
  if (table.tBodies[0].rows.length > 1) table.querySelectorAll("th").forEach(makeSortable);
}
document.querySelectorAll("figure.tree, figure.chain").forEach(makeZoomable);

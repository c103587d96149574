// Django's admin leaves some inputs without a name that a screen reader can say.
function labelOf(input) {
  const cell = input.closest("td");
  const heading = cell?.closest("table").tHead?.rows[0].cells[cell.cellIndex];
  const label = heading ?? input.closest(".fieldBox, .form-row")?.querySelector("label");
  const part = input.matches(".vDateField") ? " (date)" : input.matches(".vTimeField") ? " (time)" : "";
  return (label?.textContent.trim() || "Search") + part;
}

function mend() {
  for (const input of document.querySelectorAll("#content :is(input, select, textarea):not([type=hidden], [type=submit], [aria-label])")) {
    if (![...input.labels].some((label) => label.textContent.trim())) input.setAttribute("aria-label", labelOf(input));
  }
  // Select2 puts its clear button straight into a list, which may hold only items.
  for (const list of document.querySelectorAll("ul.select2-selection__rendered")) list.setAttribute("role", "none");
}

// Widgets are built at no fixed moment, and rows are added later still.
new MutationObserver(mend).observe(document.body, { childList: true, subtree: true });
mend();

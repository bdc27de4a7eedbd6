// Helps the server to know a form that is sent again: see backoffice/submissions.py.
"use strict";

const DOUBLE_CLICK_MILLISECONDS = 1000;
let lastSentAt = -Infinity;

document.addEventListener("submit", (event) => {
  const id = event.target.elements._form;
  if (!id) return;
  // The browser would drop the first answer, which may hold what is shown only once.
  if (event.timeStamp - lastSentAt < DOUBLE_CLICK_MILLISECONDS) {
    event.preventDefault();
    return;
  }
  lastSentAt = event.timeStamp;
  history.replaceState({ sentForm: id.value }, "");
});

// The back button loads the page anew, with a new id, and the browser types the old entries into it.
window.addEventListener("pageshow", (event) => {
  lastSentAt = -Infinity;
  const hasGoneBack = event.persisted || performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  if (!hasGoneBack || !history.state?.sentForm) return;
  for (const id of document.getElementsByName("_form")) id.value = history.state.sentForm;
});

// Django gives the fields of a table of rows no label. New rows are copies of a labelled one.
for (const cell of document.querySelectorAll(".tabular tbody td")) {
  const head = cell.closest("table").tHead?.rows[0].cells[cell.cellIndex]?.textContent.trim();
  for (const field of head ? cell.querySelectorAll("input:not([type=hidden]), select, textarea") : []) {
    field.setAttribute("aria-label", head);
  }
}
document.querySelector("#searchbar")?.setAttribute("aria-label", "In dieser Liste suchen");
document.querySelector("label[for=searchbar] img")?.setAttribute("alt", "Suchen");

// Files may be dropped anywhere on the start page.
const door = document.querySelector("form.door");
if (door) {
  door.elements.uploads.addEventListener("change", () => door.requestSubmit());
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    door.elements.uploads.files = event.dataTransfer.files;
    door.requestSubmit();
  });
}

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

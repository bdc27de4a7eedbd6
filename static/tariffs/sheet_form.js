// The draft's page: shows only the fields of the chosen price model, and checks while the clerk types.
"use strict";

function showFieldsOfModels() {
  for (const select of document.querySelectorAll('select[name$="_pricetable-0-model"]')) {
    const table = select.name.split("_pricetable")[0];
    const settings = document.getElementById(`${table}_pricetable-group`);
    const tiers = document.getElementById(`${table}_tier-group`);
    const show = (elements, isUsed) => elements.forEach((each) => each.classList.toggle("is-unused", !isUsed));
    show(settings.querySelectorAll(".form-row.field-a, .form-row.field-decimals"), select.value === "sigmoid");
    show([tiers, ...settings.querySelectorAll(".form-row.field-open_ended")], select.value !== "sigmoid");
    show(tiers.querySelectorAll(".column-covered, .field-covered"), select.value === "zones");
  }
}

document.addEventListener("DOMContentLoaded", () => {
  const form = document.getElementById("pricesheet_form");
  const findings = document.querySelector("#findings[data-check-url]");
  if (!form) return;
  showFieldsOfModels();
  form.addEventListener("change", showFieldsOfModels);
  if (!findings) return;

  let timer;
  let isUnsaved = false;
  let latest = 0;
  form.addEventListener("input", () => {
    isUnsaved = true;
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const request = ++latest;
      const body = new FormData(form);
      body.delete("_form"); // A check is not a submission, and waits for nobody's turn.
      const response = await fetch(findings.dataset.checkUrl, { method: "POST", body });
      const html = await response.text();
      if (request !== latest || !response.ok || response.redirected) return;
      findings.innerHTML = html;
      document.getElementById("panels").replaceChildren(findings.querySelector("template").content);
    }, 700);
  });
  form.addEventListener("submit", () => (isUnsaved = false));
  window.addEventListener("beforeunload", (event) => isUnsaved && event.preventDefault());
});

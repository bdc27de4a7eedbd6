// The page for next year's prices: redraws the preview while the model's figures change.
"use strict";

{
  const preview = document.getElementById("preview");
  const form = document.querySelector("form.ask");
  let timer;
  let latest = 0;
  form.addEventListener("input", () => {
    clearTimeout(timer);
    preview.setAttribute("aria-busy", "true");
    timer = setTimeout(async () => {
      const request = ++latest;
      const visible = [...new FormData(form)].filter(([name]) => form.elements[name].type !== "hidden");
      const response = await fetch(`${preview.dataset.url}?${new URLSearchParams(visible)}`);
      const html = await response.text();
      if (request !== latest || !response.ok || response.redirected) return;
      preview.innerHTML = html;
      preview.removeAttribute("aria-busy");
    }, 400);
  });
}

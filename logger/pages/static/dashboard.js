// Keeps a page up to date by asking for it again, and changing only the parts that differ.
"use strict";

const main = document.querySelector("main");
const markup = (parent) => [...parent.children].map((part) => part.outerHTML);
const figures = (part) => [...part.querySelectorAll(".plot + script")];
const frame = (html) => html.replace(/<script.*?<\/script>/gs, "");
let shown = markup(main);

function update(fresh) {
  const parts = [...fresh.children];
  const next = markup(fresh);
  const changed = next.join() !== shown.join();
  main.className = fresh.className;
  if (next.length !== shown.length) {
    main.replaceChildren(...parts);
  } else {
    [...main.children].forEach((part, index) => {
      if (frame(next[index]) !== frame(shown[index])) return part.replaceWith(parts[index]);
      // A chart stays in place, and so keeps its zoom.
      const sources = figures(parts[index]);
      figures(part).forEach((script, place) => (script.textContent = sources[place].textContent));
    });
  }
  shown = next;
  return changed && drawCharts(main);
}

async function refresh() {
  let answered = false;
  try {
    // Built from its parts, since an address that holds a password cannot be fetched.
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, { signal: AbortSignal.timeout(15000) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (page.body.dataset.tab !== document.body.dataset.tab && response.ok) return location.reload();
    await update(page.querySelector("main"));
    answered = true;
  } catch {
    main.classList.add("stale");
  }
  document.body.classList.toggle("unanswered", !answered);
  document.querySelector(".lost").hidden = answered;
  return schedule();
}

let timer;
function schedule() {
  const seconds = Number(document.body.dataset.refresh);
  clearTimeout(timer);
  if (seconds && !document.hidden) timer = setTimeout(refresh, 1000 * seconds);
}

// A tab that was out of sight asks nothing meanwhile, and must not pass for live when it returns.
document.addEventListener("visibilitychange", () => {
  if (document.hidden || !document.body.dataset.refresh) return;
  main.classList.add("stale");
  refresh();
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => drawCharts(main));
// A date changes at each digit that is typed, so a typed one waits for Enter or for leaving it.
const form = document.querySelector("form");
if (form) {
  const { date } = form.elements;
  const submit = () => form.checkValidity() && form.submit();
  const edited = () => date.value !== date.defaultValue;
  let typing = false;
  date.addEventListener("keydown", ({ key }) => {
    typing = /^(\d|Arrow.*)$/.test(key);
    if (key === "Enter" && edited()) submit();
  });
  date.addEventListener("pointerdown", () => (typing = false));
  date.addEventListener("blur", () => edited() && submit());
  form.addEventListener("change", ({ target }) => (target === date && typing) || submit());
}
// The controls work at once, while plotly.js is still on its way.
document.addEventListener("DOMContentLoaded", () => drawCharts(main).then(schedule));

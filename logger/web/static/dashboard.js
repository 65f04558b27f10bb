// Keeps a page up to date. It fetches the page again, and replaces only the parts that differ.
"use strict";

const main = document.querySelector("main");
const htmlOfParts = (parent) => [...parent.children].map((part) => part.outerHTML);
const figuresIn = (part) => [...part.querySelectorAll(".plot + script")];
const withoutFigures = (html) => html.replace(/<script.*?<\/script>/gs, "");
let shownHtml = htmlOfParts(main); // as the server sent it, before the charts were drawn
let timer;

function scheduleRefresh() {
  const seconds = Number(document.body.dataset.refresh);
  clearTimeout(timer);
  if (seconds && !document.hidden) timer = setTimeout(refresh, 1000 * seconds);
}

async function refresh() {
  let answered = false;
  try {
    // `location.href` may hold a password, and fetch refuses such an address.
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, { signal: AbortSignal.timeout(15000) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    // An error page has no tab, and lacks the controls and scripts of the page that it stood for.
    if (page.body.dataset.tab !== document.body.dataset.tab && response.ok) return location.reload();
    await update(page.querySelector("main"));
    answered = true;
  } catch {
    main.classList.add("stale");
  }
  document.body.classList.toggle("unanswered", !answered);
  document.querySelector(".lost").hidden = answered;
  scheduleRefresh();
}

async function update(newMain) {
  const newParts = [...newMain.children];
  const newHtml = htmlOfParts(newMain);
  const changed = newHtml.join() !== shownHtml.join();
  main.className = newMain.className;
  if (newHtml.length !== shownHtml.length) {
    main.replaceChildren(...newParts);
  } else {
    [...main.children].forEach((part, index) => {
      if (withoutFigures(newHtml[index]) !== withoutFigures(shownHtml[index])) {
        part.replaceWith(newParts[index]);
      } else {
        // Only the data is replaced, so that a chart keeps its zoom.
        const newFigures = figuresIn(newParts[index]);
        figuresIn(part).forEach((figure, n) => (figure.textContent = newFigures[n].textContent));
      }
    });
  }
  shownHtml = newHtml;
  if (changed) await drawCharts(main);
}

// Goes to the date or the model as soon as it is picked. A date that is typed changes with every
// digit, so it waits until Enter is pressed or the field is left.
function submitOnChange(form) {
  const { date } = form.elements;
  const submit = () => form.checkValidity() && form.submit();
  const edited = () => date.value !== date.defaultValue;
  let typing = false;
  date.addEventListener("keydown", ({ key }) => {
    typing = /^(\d|Arrow.*)$/.test(key);
    if (key === "Enter" && edited()) submit();
  });
  date.addEventListener("pointerdown", () => (typing = false));
  date.addEventListener("blur", () => {
    if (edited()) submit();
  });
  form.addEventListener("change", ({ target }) => {
    if (target !== date || !typing) submit();
  });
}

// A hidden tab is not refreshed. When it is shown again, it is stale until the server answers.
document.addEventListener("visibilitychange", () => {
  if (document.hidden || !document.body.dataset.refresh) return;
  main.classList.add("stale");
  refresh();
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => drawCharts(main));
// The controls work at once, but the charts must wait until plotly.js has loaded.
document.querySelectorAll("form").forEach(submitOnChange);
document.addEventListener("DOMContentLoaded", () => drawCharts(main).then(scheduleRefresh));

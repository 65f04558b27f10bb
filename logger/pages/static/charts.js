// Draws the figures of charts.py, in the colours that the style sheet has now.
"use strict";

function themed(json) {
  const style = getComputedStyle(document.documentElement);
  return JSON.parse(json.replace(/"var\((--[\w-]+)\)"/g, (text, name) => {
    const value = style.getPropertyValue(name).trim();
    return value ? JSON.stringify(value) : text;
  }));
}

const AXIS = {
  gridcolor: "var(--rule)", zerolinecolor: "var(--faint)", linecolor: "var(--faint)",
  automargin: true, title: { standoff: 8 },
};
const TEMPLATE = JSON.stringify({
  layout: {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: "var(--ink)", size: 12, family: "system-ui, sans-serif" },
    margin: { l: 48, r: 12, t: 12, b: 36 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "var(--paper)", font: { color: "var(--ink)" }, namelength: -1 },
    modebar: { orientation: "v", bgcolor: "rgba(0,0,0,0)", color: "var(--faint)" },
    xaxis: AXIS,
    yaxis: AXIS,
  },
});

// A printer lays the page out again without running scripts, so the drawing must scale by itself.
function makeScalable(plot) {
  const { width, height } = plot._fullLayout;
  plot.style.setProperty("--shape", width / height);
  for (const svg of plot.querySelectorAll("svg.main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  }
}

async function drawChart(plot) {
  const { data, layout } = themed(plot.nextElementSibling.textContent);
  const touch = matchMedia("(pointer: coarse)").matches; // where a drag must scroll the page
  const first = !plot.data;
  await Plotly.react(
    plot,
    data,
    { ...layout, template: themed(TEMPLATE), uirevision: "kept", dragmode: touch ? false : "zoom" },
    {
      responsive: true,
      displaylogo: false,
      displayModeBar: touch ? false : "hover", // with no pointer, it would lie over the legend
      modeBarButtons: [["resetScale2d", "toImage"]],
      toImageButtonOptions: { format: "svg" },
    },
  );
  makeScalable(plot);
  if (first) plot.on("plotly_afterplot", () => makeScalable(plot));
}

async function drawCharts(root) {
  for (const plot of root.querySelectorAll(".plot")) {
    if (plot.isConnected) await drawChart(plot);
    await new Promise((next) => setTimeout(next)); // so that the page can be read meanwhile
  }
  document.documentElement.dataset.drawn = "";
}

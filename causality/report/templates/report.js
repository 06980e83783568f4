// Draws the page's figures one at a time, so that it can be read and scrolled meanwhile.
(() => {
  const PAPER_WIDTH = 900; // fits A4 and Letter, at the zoom that the style sheet sets for print
  const { figures, arrays } = JSON.parse(document.getElementById("figures").textContent);
  const plots = [...document.querySelectorAll(".plot")];
  const waiting = [...plots];
  const config = {
    responsive: true,
    typesetMath: false,
    displaylogo: false,
    showTips: false,
    doubleClick: "reset",
    // Named one by one, since plotly's own choice has a button that uploads the figure.
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };

  async function draw(plot) {
    const { data, layout } = figures[plot.dataset.figure];
    const traces = data.map((trace) => ({ ...trace, x: arrays[trace.x], y: arrays[trace.y] }));
    plot.textContent = "";
    return Plotly.newPlot(plot, traces, layout, config);
  }

  async function drawAll() {
    while (waiting.length) {
      await draw(waiting.shift()).catch(console.error);
      await new Promise((resolve) => setTimeout(resolve));
    }
    document.body.dataset.drawn = plots.length;
  }

  let folded = [];
  addEventListener("beforeprint", () => {
    waiting.splice(0).forEach(draw);
    folded = [...document.querySelectorAll("details:not([open])")];
    folded.forEach((each) => (each.open = true));
    plots.forEach((plot) => Plotly.relayout(plot, { width: PAPER_WIDTH }));
  });
  addEventListener("afterprint", () => {
    folded.forEach((each) => (each.open = false));
    plots.forEach((plot) => Plotly.relayout(plot, { width: null }));
  });

  if (window.Plotly) drawAll();
  else plots.forEach((plot) => (plot.textContent = "The plot needs reports/plotly.min.js."));
})();

// Draws each figure when it comes out of its fold, one at a time, so the page can be read meanwhile.
(() => {
  const PAPER_WIDTH = 900; // fits A4 and Letter, at the zoom that the style sheet sets for print
  const { figures, arrays } = JSON.parse(document.getElementById("figures").textContent);
  const waiting = new Set(document.querySelectorAll(".plot"));
  const drawn = [];
  const config = {
    responsive: true,
    typesetMath: false,
    displaylogo: false,
    showTips: false,
    doubleClick: "reset",
    // Named one by one, since plotly's own choice has a button that uploads the figure.
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  // On a touch screen, a drag must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";

  const isUnfolded = (plot) => !plot.closest("details:not([open])");

  async function draw(plot) {
    const { data, layout } = figures[plot.dataset.figure];
    const traces = data.map((trace) => ({ ...trace, x: arrays[trace.x], y: arrays[trace.y] }));
    waiting.delete(plot);
    drawn.push(plot);
    plot.textContent = "";
    return Plotly.newPlot(plot, traces, { ...layout, dragmode }, config);
  }

  async function drawUnfolded() {
    delete document.body.dataset.drawn;
    for (const plot of waiting) {
      if (!isUnfolded(plot)) continue;
      await draw(plot).catch(console.error);
      await new Promise((resolve) => setTimeout(resolve));
    }
    document.body.dataset.drawn = drawn.length;
  }

  // A link to #cause-14 opens that cause, and the list that it is folded into.
  function openLinked() {
    const target = document.getElementById(location.hash.slice(1));
    for (let each = target; each; each = each.parentElement) {
      if (each.tagName === "DETAILS") each.open = true;
    }
    target?.scrollIntoView();
  }

  // Print has every list, and the plots that are open.
  let folded = [];
  function beforePrint() {
    folded = [...document.querySelectorAll("details:not([open]):not(.with-plot)")];
    folded.forEach((each) => (each.open = true));
    [...waiting].filter(isUnfolded).forEach(draw);
    drawn.filter(isUnfolded).forEach((plot) => Plotly.relayout(plot, { width: PAPER_WIDTH }));
  }
  function afterPrint() {
    drawn.filter(isUnfolded).forEach((plot) => Plotly.relayout(plot, { width: null }));
    folded.forEach((each) => (each.open = false));
  }

  addEventListener("hashchange", openLinked);
  openLinked();
  if (!window.Plotly) {
    waiting.forEach((plot) => (plot.textContent = "The plot needs reports/plotly.min.js."));
    return;
  }
  addEventListener("beforeprint", beforePrint);
  addEventListener("afterprint", afterPrint);
  addEventListener("toggle", drawUnfolded, { capture: true }); // it does not bubble
  drawUnfolded();
})();

// Shrink an equation that is wider than the page. Cut off at the edge, it could look complete.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const observer = new ResizeObserver((changes) => {
    for (const { target: box } of changes) {
      const formula = box.querySelector(":scope > mjx-math");
      const fullWidth = formula.offsetWidth / (box.style.getPropertyValue("--shrink") || 1);
      const shrink = Math.min(1, (0.98 * box.clientWidth) / fullWidth);
      // In the next frame, since a smaller formula changes the size of the box that is observed.
      if (shrink) requestAnimationFrame(() => box.style.setProperty("--shrink", shrink.toFixed(2)));
    }
  });
  for (const box of document.querySelectorAll("div.math > mjx-container")) observer.observe(box);
});

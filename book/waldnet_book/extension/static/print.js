// What print.css cannot do: print in the light theme, with tables unfolded and fitted to the page.
(() => {
  const LINE = 46; // in rem of 10 pt: the 170 mm between A4's margins, less an output's indent
  const root = document.documentElement;
  let restore = null;

  function fit(box) {
    const { width, maxWidth } = box.style;
    Object.assign(box.style, { width: "min-content", maxWidth: "none" });
    const needed = box.offsetWidth / parseFloat(getComputedStyle(root).fontSize);
    Object.assign(box.style, { width, maxWidth });
    box.style.setProperty("--fit", Math.min(1, LINE / needed));
  }

  addEventListener("beforeprint", () => {
    if (restore) return; // a preview may announce itself twice
    const { theme } = root.dataset;
    const folded = document.querySelectorAll("details.book-fold:not([open])");
    root.dataset.theme = "light";
    folded.forEach((fold) => (fold.open = true));
    document.querySelectorAll("article :is(table, div.math)").forEach(fit);
    restore = () => {
      root.dataset.theme = theme;
      folded.forEach((fold) => (fold.open = false));
    };
  });

  addEventListener("afterprint", () => {
    restore?.();
    restore = null;
  });
})();

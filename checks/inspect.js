// Runs in a loaded page of the book, and returns the faults that a reader would see.
async (theme) => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const faults = [];
  const report = (kind, text) => faults.push(`${kind}: ${text.trim().slice(0, 120)}`);

  await window.MathJax?.startup?.promise;
  all("article details").forEach((each) => (each.open = true));
  all(".toggle-hidden").forEach((each) => each.classList.remove("toggle-hidden"));
  await Promise.allSettled(all("img").map((image) => image.decode()));
  await document.fonts.ready;
  // Let a change of width or theme take effect.
  for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame);
  const transitions = document.getAnimations().filter((each) => each instanceof CSSTransition);
  transitions.forEach((each) => each.finish());

  const root = document.documentElement;
  const shown = root.dataset.theme ?? getComputedStyle(root).colorScheme;
  if (shown !== theme) report("wrong theme", theme);

  for (const maths of all("article .math")) {
    // MathJax shows an unknown command in red.
    const bad = maths.querySelector("mjx-merror, mjx-mtext[style*='red']");
    if (bad || !maths.querySelector("mjx-container")) report("maths", maths.textContent);
  }
  const prose = document.querySelector("article, .bd-search-container").cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, .math").forEach((each) => each.remove());
  const raw = prose.textContent.match(/(\\[a-zA-Z]{2,}|\$\$|\$[a-zA-Z]\w*[$_^]|\{glue|\{cite).*/);
  if (raw) report("raw markup", raw[0]);

  for (const image of all("img")) {
    if (!image.naturalWidth) report("broken image", image.src);
    // Sphinx puts the file's name where the author gave no text.
    if (!image.alt || /\.(png|svg|jpe?g)$/.test(image.alt)) report("no alternative text", image.src);
  }

  for (const output of all(".cell_output")) {
    const text = output.textContent.match(/(Traceback \(most recent|\.py:\d+: \w*Warning).*/);
    const box = output.querySelector(".stderr, .traceback");
    if (text || box) report("warning in an output", text?.[0] ?? box.textContent);
  }

  const width = document.documentElement.clientWidth;
  const scrolls = (box) =>
    box.tagName !== "ARTICLE" &&
    (/auto|scroll/.test(getComputedStyle(box).overflowX) || scrolls(box.parentElement));
  const juts = all("article *").find(
    (each) =>
      !each.closest("mjx-assistive-mml, .explorer svg *") &&
      each.getBoundingClientRect().right > width + 1 &&
      !scrolls(each.parentElement),
  );
  if (juts || document.documentElement.scrollWidth > width) {
    report("too wide", juts?.textContent ?? "the page");
  }

  for (const box of all("article div.math > mjx-container")) {
    const needed = box.querySelector("mjx-math").offsetWidth;
    if (needed > box.clientWidth + 1) report("cut equation", box.textContent);
    if ((box.style.getPropertyValue("--shrink") || 1) < 0.55) report("tiny equation", box.textContent);
  }

  for (const slide of all(".slide")) {
    const spills = slide.scrollHeight > slide.clientHeight + 1;
    const picture = slide.querySelector("img");
    const squeezed = width > 720 && picture?.clientHeight < slide.clientHeight / 3;
    if (spills || squeezed) report("crowded slide", slide.textContent);
  }

  // Outputs bring their own colours, which may suit only one theme.
  const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
  const luminance = ([red, green, blue]) =>
    0.2126 * (red / 255) ** 2.2 + 0.7152 * (green / 255) ** 2.2 + 0.0722 * (blue / 255) ** 2.2;
  const ground = (box) => {
    if (!box) return [255, 255, 255];
    const colour = channels(getComputedStyle(box).backgroundColor);
    return (colour[3] ?? 1) > 0.5 ? colour : ground(box.parentElement);
  };
  const texts = ":is(.cell_output, .slide) :is(td, th, p, li, pre, caption, summary, label, text)";
  const faint = all(texts).find((each) => {
    const style = getComputedStyle(each);
    const ink = luminance(channels(each instanceof SVGElement ? style.fill : style.color)) + 0.05;
    const paper = luminance(ground(each)) + 0.05;
    return each.textContent.trim() && Math.max(ink / paper, paper / ink) < 3;
  });
  if (faint) report("faint text", faint.textContent);

  return faults;
}

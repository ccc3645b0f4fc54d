// The body is as wide as the printed line, so what is measured here holds on paper.
const all = (selector) => [...document.querySelectorAll(selector)];

// Each step measures everything before it changes anything, as a change lays the book out again.
async function typeset() {
  for (const table of all("table")) table.classList.toggle("long", table.rows.length > 50);
  await MathJax.startup.promise;
  await document.fonts.ready;
  const line = document.body.clientWidth;

  const wide = all("table, div.math > mjx-container").map((box) => {
    const needed = (box.querySelector(":scope > mjx-math") ?? box).offsetWidth;
    const room = (box.matches("table") ? box.parentElement : box).clientWidth;
    return [box, room / needed];
  });
  for (const [box, fit] of wide) if (fit < 1) box.style.zoom = 0.99 * fit;

  // Moving a tall block whole to the next sheet would leave too large a gap.
  const taller = (selector, height) =>
    all(selector).filter((block) => block.getBoundingClientRect().height > height);
  const tables = taller("figure:has(table), table", 0.75 * line);
  const others = taller("pre, .admonition, section > ul", 0.4 * line);
  for (const block of [...tables, ...others]) block.classList.add("tall");
}

function number(pages) {
  for (const link of all("a.page")) {
    link.textContent = pages[link.getAttribute("href").slice(1)] ?? "??";
  }
  // The index names each page once, and in order.
  for (const line of all("#genindex p")) {
    const links = [...line.children].sort((a, b) => a.textContent - b.textContent);
    links.forEach((link, place) => (link.hidden = link.text === links[place - 1]?.text));
    line.append(...links);
  }
}

// The text from which Sphinx's search cuts a result's snippet: prose, without code or TeX.
Search.htmlToText = (html, anchor) => {
  const article = new DOMParser().parseFromString(html, "text/html").querySelector("article");
  const cells = ".cell_input, .cell pre, details.hide > summary, .explorer, .book-table";
  article.querySelectorAll(`.headerlink, script, style, ${cells}`).forEach((each) => each.remove());
  for (const maths of article.querySelectorAll(".math")) {
    const formula = maths.textContent.trim().replace(/^\\\(|\\\)$/g, "");
    maths.replaceWith(/[\\{}^_]/.test(formula) ? "…" : formula);
  }
  article.querySelectorAll("p, summary, td, th").forEach((each) => each.append(" "));

  // An anchor may be an empty mark above a figure, so read on from it.
  const text = article.ownerDocument.createRange();
  text.selectNodeContents(article);
  const start = anchor && article.ownerDocument.getElementById(anchor.slice(1));
  if (start) text.setStartBefore(start);
  // Sphinx cannot show a result whose text is empty.
  return text.toString().replace(/\s+/g, " ").trim() || "…";
};

// Runs in a deck. For each slide: its title, and the size on screen of its smallest words and of
// the smallest text in its pictures. Subscripts are not counted, in either.
() =>
  [...document.querySelectorAll(".slide")].map((slide) => {
    const hasWords = (box) =>
      box.matches("mjx-container") ||
      [...box.childNodes].some((node) => node instanceof Text && node.data.trim());
    const words = [...slide.querySelectorAll(":not(mjx-container *, sub, sup)")]
      .filter((box) => hasWords(box) && box.checkVisibility())
      .map((box) => parseFloat(getComputedStyle(box).fontSize));
    const pictures = [...slide.querySelectorAll("img")].map((picture) => {
      const across = picture.clientWidth / picture.naturalWidth;
      const down = picture.clientHeight / picture.naturalHeight;
      return Math.min(across, down) * Number(picture.dataset.smallestText ?? 0);
    });
    const title = slide.querySelector("h1").textContent.replace(/#$/, "");
    return { title, words: Math.min(...words), pictures: Math.min(...pictures) };
  });

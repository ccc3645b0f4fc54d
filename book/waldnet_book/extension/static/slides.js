// Keys and buttons for a deck. Without this script it still scrolls from slide to slide.
const slides = [...document.querySelectorAll(".slide")];

// The slide at the top of the window, or the last if the page can scroll no further.
function current() {
  if (scrollY + innerHeight >= document.documentElement.scrollHeight - 1) return slides.length - 1;
  return slides.findLastIndex((slide) => slide.getBoundingClientRect().top < innerHeight / 4);
}

function show(place) {
  const slide = slides[Math.max(0, Math.min(place, slides.length - 1))];
  slide.scrollIntoView();
  history.replaceState(null, "", `#${slide.id}`);
}

const next = () => show(current() + 1);
const previous = () => show(current() - 1);
const fill = () =>
  document.fullscreenElement
    ? document.exitFullscreen()
    : document.documentElement.requestFullscreen();
const actions = {
  ArrowRight: next,
  ArrowDown: next,
  PageDown: next,
  " ": (event) => (event.shiftKey ? previous() : next()),
  ArrowLeft: previous,
  ArrowUp: previous,
  PageUp: previous,
  Home: () => show(0),
  End: () => show(Infinity),
  f: fill,
};

addEventListener("keydown", (event) => {
  if (event.key === " " && event.target.matches("button")) return; // which presses the button
  const action = actions[event.key] ?? actions[event.key.toLowerCase()];
  if (action && !(event.altKey || event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    action(event);
  }
});

const controls = document.querySelector(".controls");
for (const [name, action] of Object.entries({ previous, next, fill })) {
  controls.querySelector(`[name=${name}]`).addEventListener("click", (event) => {
    action();
    if (event.detail) event.target.blur(); // after a mouse's click, the space bar still turns
  });
}
controls.querySelector("[name=fill]").hidden = !document.fullscreenEnabled;
controls.hidden = false;

function count() {
  controls.querySelector("output").textContent = `${current() + 1} / ${slides.length}`;
}
addEventListener("scroll", count);
count();

// The words go below a picture or beside it, whichever leaves the picture clearly larger.
function arrange() {
  for (const slide of slides) {
    const [picture, another] = slide.querySelectorAll(":scope > img");
    if (!picture || another) continue;
    const { naturalWidth, naturalHeight } = picture;
    const scale = () =>
      Math.min(picture.clientWidth / naturalWidth, picture.clientHeight / naturalHeight);
    slide.classList.remove("beside");
    const below = scale();
    slide.classList.add("beside");
    const fits = [slide, ...slide.children].every((box) => box.scrollWidth <= box.clientWidth + 1);
    const floor = slide.clientHeight - parseFloat(getComputedStyle(slide).paddingBottom);
    const spills = picture.offsetTop + picture.offsetHeight > floor + 1;
    slide.classList.toggle("beside", fits && !spills && scale() > 1.05 * below);
  }
}

addEventListener("resize", arrange);
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  arrange();
  document.body.classList.add("arranged");
});

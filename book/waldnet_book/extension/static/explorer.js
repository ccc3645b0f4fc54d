// Brings to life the figures of waldnet_book._explorer. Without it, their still pictures remain.
function explore(box) {
  const { options, panels, traces, views } = JSON.parse(box.querySelector("script").textContent);
  const form = box.querySelector("form");
  const names = [...new Set([...form.querySelectorAll("input")].map((input) => input.name))];
  const holder = box.querySelector(".panels");
  const plots = panels.map(() => holder.appendChild(document.createElement("div")));

  function chosenView() {
    let number = 0;
    names.forEach((name, control) => {
      const input = form.elements[name];
      const place = Number(input.type === "checkbox" ? input.checked : input.value);
      if (input.type === "range") {
        input.setAttribute("aria-valuetext", options[control][place]);
        input.parentElement.querySelector("b").textContent = options[control][place];
      }
      number = number * options[control].length + place;
    });
    return views[number];
  }

  function draw() {
    const view = chosenView();
    const ink = getComputedStyle(box).color;
    const axis = (text, range, tickvals) => ({
      title: { text, standoff: 6, font: { size: 12 } },
      range,
      tickvals,
      gridcolor: "#8883",
      zeroline: false,
    });
    const themed = (trace) => {
      const copy = structuredClone(trace);
      if (copy.line.color === "black") copy.line.color = ink;
      return { ...copy, showlegend: Boolean(copy.name) };
    };
    panels.forEach((panel, place) => {
      const low = plots[place].clientHeight < 300; // as on a phone
      const layout = {
        width: plots[place].clientWidth,
        height: plots[place].clientHeight,
        margin: low ? { t: 26, r: 6, b: 36, l: 44 } : { t: 60, r: 12, b: 44, l: 52 },
        font: { color: ink, family: getComputedStyle(box).fontFamily, size: low ? 11 : 12 },
        paper_bgcolor: "#0000",
        plot_bgcolor: "#0000",
        showlegend: true,
        legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
        xaxis: axis(panel.xlabel, panel.xlim, panel.xticks),
        yaxis: axis(panel.ylabel, panel.ylim),
      };
      const data = view.traces[place].map((number) => themed(traces[number]));
      Plotly.react(plots[place], data, layout, { staticPlot: true });
    });
    box.querySelector("[role=status]").textContent = view.note;
  }

  box.hidden = false;
  draw();
  box.closest(".cell_output").classList.add("exploring");
  form.addEventListener("input", draw);
  form.addEventListener("submit", (event) => event.preventDefault());
  // The theme would turn the page on an arrow key.
  form.addEventListener("keydown", (event) => event.stopPropagation());
  new ResizeObserver(() => holder.clientWidth && draw()).observe(holder);
  new MutationObserver(draw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
}

if (window.Plotly) document.querySelectorAll(".explorer").forEach(explore);

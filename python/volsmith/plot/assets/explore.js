"use strict";

const SLIDERS = {
  a: ["a", "level"],
  b: ["b", "slope of the wings"],
  rho: ["rho", "skew"],
  m: ["m", "shift in k"],
  sigma: ["sigma", "roundness"],
  t: ["maturity", "years"],
};

// Every digit of a fitted slice is kept here, although its box shows eight.
let query = {};
let isAsking = false;

const rounded = (value, digits) => String(Number(Number(value).toPrecision(digits)));

function verdict(id, faults, otherwise) {
  element(id).textContent = faults.join("\n") || otherwise;
  element(id).parentNode.className = faults.length ? "bad" : "good";
}

async function show(view) {
  // The last valid smile's numbers must not stand beside sliders that say something else.
  element("problem").hidden = !view.problem;
  element("readings").hidden = Boolean(view.problem);
  element("figures").style.visibility = view.problem ? "hidden" : "";
  if (view.problem) {
    element("problem").textContent = view.problem;
    return;
  }
  element("atm-vol").textContent = `${(100 * view.atm_vol).toFixed(3)}%`;
  verdict("butterfly", view.butterfly, "None, at any strike");
  const falls = view.falls_after === null ? [] : [rounded(view.falls_after, 4)];
  const after = (t) => `Total variance falls after t\u00a0=\u00a0${t}, since a is negative`;
  verdict("falls", falls.map(after), "None, at any strike or time");
  await Promise.all(Object.entries(view.figures).map(([id, figure]) => draw(id, figure)));
}

async function ask(search) {
  try {
    const view = unpack(await (await fetch(`view?${search}`)).text());
    return view.error ? { problem: `These values make no SVI slice.\n${view.error}` } : view;
  } catch {
    return { problem: "The server does not answer. Is volsmith explore still running?" };
  }
}

// One question at a time, and another if a slider has moved meanwhile.
async function update() {
  if (isAsking) return;
  isAsking = true;
  document.body.dataset.state = "asking";
  try {
    for (let asked; asked !== String(new URLSearchParams(query)); ) {
      asked = String(new URLSearchParams(query));
      await show(await ask(asked));
    }
  } catch (error) {
    await show({ problem: `These values cannot be drawn.\n${error}` });
  }
  isAsking = false;
  document.body.dataset.state = "drawn";
}

function reset() {
  const start = element("start").selectedIndex;
  const { values, limits } = data.starts[start];
  query = { start, ...values };
  for (const [name, value] of Object.entries(values)) {
    const [min, max] = limits[name];
    Object.assign(element(`${name}-slider`), { min, max, value });
    element(`${name}-box`).value = rounded(value, 8);
  }
  update();
}

for (const [name, [title, meaning]] of Object.entries(SLIDERS)) {
  const row = element("slider").content.cloneNode(true);
  const [box, slider] = row.querySelectorAll("input");
  row.querySelector("b").textContent = slider.ariaLabel = title;
  row.querySelector("small").textContent = meaning;
  row.querySelector("label").htmlFor = box.id = `${name}-box`;
  slider.id = `${name}-slider`;
  slider.oninput = () => {
    query[name] = box.value = rounded(slider.value, 4);
    update();
  };
  box.oninput = () => {
    query[name] = slider.value = box.value;
    update();
  };
  element("sliders").append(row);
}

element("name").textContent = data.name;
element("warnings").hidden = !data.warnings.length;
for (const textContent of data.warnings) {
  element("warnings").lastChild.append(Object.assign(document.createElement("li"), { textContent }));
}
for (const start of data.starts) element("start").add(new Option(start.name));
element("start").selectedIndex = data.first;
element("start").onchange = element("reset").onclick = reset;
reset();

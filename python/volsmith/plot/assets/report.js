"use strict";

const picker = element("expiry");

function pick(index) {
  const expiry = data.expiries[index];
  picker.selectedIndex = index;
  element("earlier").disabled = index === 0;
  element("later").disabled = index === data.expiries.length - 1;
  return Promise.all([
    draw("smile", expiry[element("quantity").value]),
    draw("density", expiry.butterfly),
  ]);
}

for (const expiry of data.expiries) picker.add(new Option(expiry.name));
picker.onchange = element("quantity").onchange = () => pick(picker.selectedIndex);
element("earlier").onclick = () => pick(picker.selectedIndex - 1);
element("later").onclick = () => pick(picker.selectedIndex + 1);
for (const link of document.querySelectorAll("[data-expiry]")) {
  link.onclick = () => pick(Number(link.dataset.expiry));
}

(async () => {
  await pick(data.first);
  // Three dimensions take longest, above all with no graphics card.
  const { surface, ...flat } = data.figures;
  const figures = Object.entries(surface ? { ...flat, surface } : flat);
  for (const [id, figure] of figures) element(id).style.height = `${figure.layout.height}px`;
  for (const [id, figure] of figures) {
    // Lets the browser paint, and answer the reader, between figures.
    await new Promise((resume) => setTimeout(resume));
    await draw(id, figure);
  }
  document.body.dataset.state = "drawn";
})();

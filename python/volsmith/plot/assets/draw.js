"use strict";

const element = (id) => document.getElementById(id);

// Puts each array back in its places, in the form that plotly decodes.
function unpack(text) {
  const { arrays } = JSON.parse(text);
  const restore = (_, item) => (item?.$array >= 0 ? { dtype: "f8", ...arrays[item.$array] } : item);
  return JSON.parse(text, restore).value;
}

const data = unpack(element("data").textContent);

// Plotly writes into a figure as it draws, so it gets a copy.
function draw(id, figure) {
  const { data, layout } = structuredClone(figure);
  element(id).style.height = `${layout.height}px`;
  return Plotly.react(id, data, layout, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d"],
  });
}

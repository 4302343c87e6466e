// Draws a piece twice: zoomed in, and whole.

const OUTLINE = "#e8890c";
// Margins, in heights of the field. The wide one keeps the city in sight.
const FIELD_MARGIN = { along: 3, across: 1.4 };
const ADDRESS_MARGIN = 0.12;
const WORTH_A_ZOOM = 0.6; // an address that takes more of the page than this is the whole piece

const [close, whole] = ["close", "whole"].map((id) => document.getElementById(id));
let shown = null;

const size = ([left, top, right, bottom]) => [right - left, bottom - top];
const area = (box) => size(box)[0] * size(box)[1];

function widened([left, top, right, bottom], x, y, view) {
  const [width, height] = [view.width, view.height];
  return [Math.max(left - x, 0), Math.max(top - y, 0), Math.min(right + x, width), Math.min(bottom + y, height)];
}

/** The parts of the page that Zoom goes through, closest first. */
function frames(view, box) {
  const page = [0, 0, view.width, view.height];
  const found = [];
  if (box) {
    const [width, height] = size(box);
    const [along, across] = Object.values(FIELD_MARGIN).map((m) => m * Math.min(width, height));
    const margins = width >= height ? [along, across] : [across, along];
    found.push({ name: "Best field", box: widened(box, ...margins, view) });
  }
  const address = view.address && area(view.address) < WORTH_A_ZOOM * area(page) && view.address;
  const block = [];
  if (address) {
    const margin = ADDRESS_MARGIN * Math.min(...size(address));
    block.push({ name: "Address", box: widened(address, margin, margin, view) });
  }
  const all = { name: "Whole piece", box: page };
  const usable = ({ box }) => size(box).every((side) => side > 0);
  const field = found.filter(usable);
  return field.length ? [...field, ...block.filter(usable), all] : [all, ...block.filter(usable)];
}

function draw(canvas, frame) {
  const ratio = window.devicePixelRatio;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  if (!shown) return;
  const { view, box, rotation } = shown;
  const [width, height] = rotation % 180 ? size(frame).reverse() : size(frame);
  const scale = Math.min(canvas.width / width, canvas.height / height);
  const pen = canvas.getContext("2d");
  pen.imageSmoothingQuality = "high";
  pen.translate(canvas.width / 2, canvas.height / 2);
  pen.rotate((rotation * Math.PI) / 180);
  pen.scale(scale, scale);
  pen.translate(-(frame[0] + frame[2]) / 2, -(frame[1] + frame[3]) / 2);
  pen.drawImage(view.picture, 0, 0, view.width, view.height);
  if (!box) return;
  const gap = 0.2 * Math.min(...size(box)); // so that the outline hides no ink
  pen.strokeStyle = OUTLINE;
  pen.lineWidth = (2 * ratio) / scale;
  pen.strokeRect(box[0] - gap, box[1] - gap, size(box)[0] + 2 * gap, size(box)[1] + 2 * gap);
}

function redraw() {
  const frame = shown?.frames[shown.level];
  draw(close, frame?.box);
  draw(whole, shown && [0, 0, shown.view.width, shown.view.height]);
  document.getElementById("zoom").textContent = frame?.name ?? "No image";
}

/** With no view, or one that has no picture, the panes are left empty. */
export function show(view, box) {
  shown?.view.picture.close();
  shown = view?.picture ? { view, box, rotation: view.rotation, frames: frames(view, box), level: 0 } : null;
  redraw();
}

export function rotate(degrees) {
  if (shown) shown.rotation = (shown.rotation + degrees + 360) % 360;
  redraw();
}

export function zoom() {
  if (shown) shown.level = (shown.level + 1) % shown.frames.length;
  redraw();
}

new ResizeObserver(redraw).observe(close);

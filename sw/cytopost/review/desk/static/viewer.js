// Draws a piece twice: zoomed in, and whole.

const OUTLINE = "#e8890c";
// Left, top, right and bottom of the upright field, in its heights. The city stands to the left.
const FIELD_MARGINS = [3, 0.7, 1.2, 0.6];
const ADDRESS_MARGINS = [0.2, 0.2, 0.2, 0.2];
const WORTH_A_ZOOM = 0.6; // an address that takes more of the page than this is the whole piece

const [close, whole] = ["close", "whole"].map((id) => document.getElementById(id));
let shown = null;

const size = ([left, top, right, bottom]) => [right - left, bottom - top];
const area = (box) => size(box)[0] * size(box)[1];

/** With margins in its own heights, as far as the page goes. */
function widened(box, margins, view) {
  const margin = (side) => margins[(side + view.rotation / 90) % 4] * Math.min(...size(box));
  return [
    Math.max(box[0] - margin(0), 0),
    Math.max(box[1] - margin(1), 0),
    Math.min(box[2] + margin(2), view.width),
    Math.min(box[3] + margin(3), view.height),
  ];
}

/** The parts of the page that Zoom goes through, from the one shown first. */
function frames(view, box) {
  const page = { name: "Whole piece", box: [0, 0, view.width, view.height] };
  const [field, address] = [[], []];
  if (box) field.push({ name: "Best field", box: widened(box, FIELD_MARGINS, view) });
  if (view.address && area(view.address) < WORTH_A_ZOOM * area(page.box)) {
    address.push({ name: "Address", box: widened(view.address, ADDRESS_MARGINS, view) });
  }
  const onThePage = (frame) => size(frame.box).every((side) => side > 0);
  return (field.some(onThePage) ? [...field, ...address, page] : [page, ...address]).filter(onThePage);
}

/** The middle of a pane that spans so much of one side, moved so that the page fills it. */
function middle(from, to, span, side) {
  return span >= side ? side / 2 : Math.min(Math.max((from + to) / 2, span / 2), side - span / 2);
}

function draw(canvas, frame) {
  const ratio = window.devicePixelRatio;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  if (!shown) return;
  const { view, box, rotation } = shown;
  const pane = rotation % 180 ? [canvas.height, canvas.width] : [canvas.width, canvas.height];
  const scale = Math.min(pane[0] / size(frame)[0], pane[1] / size(frame)[1]);
  const pen = canvas.getContext("2d");
  pen.imageSmoothingQuality = "high";
  pen.translate(canvas.width / 2, canvas.height / 2);
  pen.rotate((rotation * Math.PI) / 180);
  pen.scale(scale, scale);
  pen.translate(
    -middle(frame[0], frame[2], pane[0] / scale, view.width),
    -middle(frame[1], frame[3], pane[1] / scale, view.height),
  );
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

// Draws a piece twice: zoomed in, and whole.

const ZIP_OUTLINE = "#e8890c";
const ADDRESS_OUTLINE = "#1f6fb2";
const LABEL_SIDE = 18; // pixels
// Left, top, right and bottom of an upright box, in its heights.
const ZIP_MARGINS = [3, 0.7, 1.2, 0.6];
const ADDRESS_MARGINS = [0.2, 0.2, 0.2, 0.45]; // a country's name may stand below it
const AROUND_A_ZIP = [12, 5, 3, 2.5]; // where its address is, if none was found
const WORTH_A_ZOOM = 0.9; // a frame that takes more of the page than this is the whole piece

const [close, whole] = ["close", "whole"].map((id) => document.getElementById(id));
let shown = null;

const size = ([left, top, right, bottom]) => [right - left, bottom - top];
const joined = (...boxes) => [0, 1, 2, 3].map((at) => (at < 2 ? Math.min : Math.max)(...boxes.map((box) => box[at])));
const area = (box) => size(box)[0] * size(box)[1];

/** With margins in its own heights, as far as the page goes. */
function widened(box, margins, view, rotation = view.rotation) {
  const margin = (side) => margins[(side + rotation / 90) % 4] * Math.min(...size(box));
  return [
    Math.max(box[0] - margin(0), 0),
    Math.max(box[1] - margin(1), 0),
    Math.min(box[2] + margin(2), view.width),
    Math.min(box[3] + margin(3), view.height),
  ];
}

/** The parts of the page that Zoom goes through, from the one shown first. */
function frames(view, box, addresses, field) {
  const page = { name: "Whole piece", box: [0, 0, view.width, view.height], rotation: view.rotation };
  const found = addresses.map((address, at) => ({
    name: addresses.length > 1 ? `Address ${at + 1}` : "Address",
    box: widened(address.box, ADDRESS_MARGINS, view, address.rotation),
    rotation: address.rotation,
    address: at,
  }));
  const zip = box ? [{ ...page, name: field ? "Number" : "ZIP", box: widened(box, ZIP_MARGINS, view) }] : [];
  if (box && !field) {
    // The address that the reader chose is shown with its ZIP, whatever its box left out.
    found[0] ??= { ...page, name: "Address", box: widened(box, AROUND_A_ZIP, view) };
    found[0].box = joined(found[0].box, zip[0].box);
  }
  const onThePage = (frame) => size(frame.box).every((side) => side > 0);
  const [first, ...others] = found.filter(onThePage);
  const parts = [first ?? [], zip.filter(onThePage), others].flat();
  if (first && area(first.box) > WORTH_A_ZOOM * area(page.box)) return parts;
  // If only the sender was found, the operator must look for the destination.
  return addresses[0]?.role === "sender" ? [page, ...parts] : [...parts, page];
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
  const { view, box, addresses, rotation } = shown;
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
  const outline = (around, gap, colour, width) => {
    Object.assign(pen, { strokeStyle: colour, lineWidth: (width * ratio) / scale });
    const edges = around.map((side, at) => side + (at < 2 ? -gap : gap)); // so that no ink is hidden
    pen.strokeRect(edges[0], edges[1], ...size(edges));
    return edges;
  };
  const boxed = addresses.map((address) => outline(address.box, 0.08 * Math.min(...size(address.box)), ADDRESS_OUTLINE, 1.5));
  if (box) outline(box, 0.2 * Math.min(...size(box)), ZIP_OUTLINE, 2);
  if (boxed.length > 1) boxed.forEach((edges, at) => label(pen, edges, at + 1, LABEL_SIDE * ratio));
}

/** Upright, outside the corner that is at the top left on the screen. */
function label(pen, edges, number, side) {
  const [one, other] = [0, 2].map((at) => pen.getTransform().transformPoint({ x: edges[at], y: edges[at + 1] }));
  const [x, y] = [Math.max(Math.min(one.x, other.x) - side, 0), Math.max(Math.min(one.y, other.y), 0)];
  if (Math.max(one.x, other.x) < 0 || Math.max(one.y, other.y) < 0) return;
  pen.save();
  pen.resetTransform();
  pen.fillStyle = ADDRESS_OUTLINE;
  pen.fillRect(x, y, side, side);
  Object.assign(pen, { fillStyle: "#fff", font: `bold ${0.75 * side}px sans-serif`, textAlign: "center" });
  pen.fillText(number, x + side / 2, y + 0.77 * side);
  pen.restore();
}

function redraw() {
  const frame = shown?.frames[shown.level];
  draw(close, frame?.box);
  draw(whole, shown && [0, 0, shown.view.width, shown.view.height]);
  document.getElementById("zoom").textContent = frame?.name ?? "No image";
}

/** With no view, or one that has no picture, the panes are left empty. */
export function show(view, piece, field) {
  shown = null;
  if (view?.picture) {
    const { rotation } = view;
    const found = view.address ? [{ box: view.address, rotation }] : [];
    const addresses = piece.addresses.length ? piece.addresses : found;
    shown = { view, box: piece.box, addresses, rotation, frames: frames(view, piece.box, addresses, field), level: 0 };
  }
  redraw();
}

export function rotate(degrees) {
  if (shown) shown.rotation = (shown.rotation + degrees + 360) % 360;
  redraw();
}

/** The operator's own turn is kept; an address that lies another way adds its own. */
function goTo(level) {
  const turn = shown.frames[level].rotation - shown.frames[shown.level].rotation;
  shown.level = level;
  rotate(turn);
}

export function zoom() {
  if (shown) goTo((shown.level + 1) % shown.frames.length);
}

/** Zoom to the address with this index, if there is one. */
export function showAddress(index) {
  const level = shown?.frames.findIndex((frame) => frame.address === index) ?? -1;
  if (level >= 0 && level !== shown.level) goTo(level);
}

new ResizeObserver(redraw).observe(close);

// Obeys the operator's commands, strictly in order.
//
// Keys that come while a decision is saved wait for the next piece. If a piece unexpectedly stays,
// the desk halts: keys are then dropped, and listed, until the hands pause, because they were
// meant for another piece.

import * as api from "./api.js";
import { Entry } from "./entry.js";
import { listen } from "./keys.js";
import * as panel from "./panel.js";
import * as viewer from "./viewer.js";

const PAUSE_MS = 500;
const MAX_DROPPED = 60;
const HARMLESS = new Set(["rotate", "rotateBack", "zoom"]);
const ERASING = new Set(["erase", "eraseOrZoom", "clear"]);

const queue = [];
const places = new Map();
const skipped = new Set();
/** This window's decisions and skips, for undo. */
const steps = [];
let working = false;
let state = null;
let entry = new Entry([], false, 0);
let shownAt = Infinity;
let hasPicture = false;
/** Set while the piece that should be shown could not be fetched: {start}. */
let owed = null;
/** {text, tone, since, dropped, strays, confirms} */
let halt = null;

const sentence = (text) => text[0].toUpperCase() + text.slice(1);

function stop(text, { tone = "warning", confirms = false } = {}) {
  halt = { text, tone, confirms, since: performance.now(), dropped: "" };
  panel.say(text, tone);
}

/** Whether a halt swallows the command. */
function swallowed({ name, value, time }) {
  if (!halt || HARMLESS.has(name)) return false;
  const corrects = ERASING.has(name) && !halt.strays;
  if (time >= halt.since + (corrects ? 0 : PAUSE_MS)) return false;
  halt.since = Math.max(halt.since, time);
  halt.dropped += name === "digit" ? value : name === "enter" ? " Enter " : " … ";
  const dropped = halt.dropped.trim().slice(-MAX_DROPPED);
  panel.say(`${halt.text} Typed too soon, and not used: ${dropped}`, halt.tone);
  // An Enter that follows stray digits belongs to them, however late it comes.
  if (name === "digit" || name === "enter") halt.strays = name === "digit";
  return true;
}

function showEntry() {
  const { zip } = entry;
  if (zip && !places.has(zip)) {
    places.set(zip, undefined);
    const known = (place) => places.set(zip, place) && showEntry();
    api.city(zip).then(known, () => places.delete(zip));
  }
  panel.showEntry(entry, places.get(zip), Boolean(halt));
}

/** Show the first waiting piece from that index on. Returns whether it could be fetched. */
async function advance(start) {
  panel.phase("loading");
  entry.set("");
  showEntry();
  let view = null;
  try {
    const next = await api.state(start);
    panel.showCounts(next);
    if (next.piece) view = await api.view(next.piece);
    [state, owed] = [next, null];
  } catch (error) {
    owed = { start };
    viewer.show(null);
    stop(`The next piece cannot be shown: ${error.message}. Enter tries again.`, { tone: "failure" });
    return false;
  }
  const { piece } = state;
  entry = new Entry(piece?.candidates ?? [], state.field, state.max_digits);
  for (const { zip, place } of entry.candidates) places.set(zip, place);
  panel.showPiece(state, view?.notice, skipped.has(piece?.key));
  viewer.show(view, piece?.box);
  hasPicture = Boolean(view?.picture);
  shownAt = performance.now();
  return true;
}

async function decide(time, halted) {
  const { piece, field } = state;
  if (entry.empty) return;
  if (!entry.complete) return stop("A ZIP has five digits, or nine with its +4.");
  if (time < shownAt && (entry.choice !== null || !hasPicture)) {
    return stop("That was typed before this piece was shown. Look at it, then press Enter.");
  }
  const answer = entry.unreadable ? null : entry.digits;
  const confirms = Boolean(halted?.confirms);
  panel.phase("saving");
  try {
    await api.decide(piece, answer, confirms);
  } catch (error) {
    entry.closed = true;
    if (error.status === api.UNLISTED) {
      return stop(`${error.message}. Correct it, or pause and press Enter again to keep it.`, { confirms: true });
    }
    if (error.status !== api.CONFLICT) {
      return stop(`Not saved: ${error.message}. Enter tries again.`, { tone: "failure", confirms });
    }
    return (await advance(piece.index)) && stop(`Not saved: ${error.message}. This is the next piece.`);
  }
  steps.push({ ...piece, answer });
  panel.say(`Saved piece ${piece.index + 1} as ${panel.answerText(answer, field)}.`, "good");
  await advance(piece.index + 1);
}

async function skip() {
  const { piece } = state;
  skipped.add(piece.key);
  if (!(await advance(piece.index + 1))) return;
  if (state.piece?.key === piece.key) return stop("This is the only piece left.");
  steps.push({ ...piece, skipped: true });
  panel.say(`Skipped piece ${piece.index + 1}. It will come round again.`);
}

async function undo() {
  const step = steps.at(-1) ?? state.recent[0];
  if (!step) return stop("There is nothing to undo.");
  panel.phase("saving");
  try {
    if (step.skipped) skipped.delete(step.key);
    else await api.undo(step);
  } catch (error) {
    if (error.status === api.CONFLICT) steps.length = 0;
    return stop(`Not undone: ${error.message}.`, { tone: "failure" });
  }
  steps.pop();
  if (!(await advance(step.index))) return;
  if (state.piece?.key !== step.key) return stop(`Piece ${step.index + 1} has been decided meanwhile.`);
  const was = step.skipped ? "skipped" : panel.answerText(step.answer, state.field);
  panel.say(`Undone: piece ${step.index + 1} was ${was}.`);
}

async function exportAll() {
  panel.say("Exporting…");
  panel.phase("saving");
  try {
    const { folder, notes } = await api.exportAll();
    const wrote = `Wrote results.jsonl, results.csv and labels.csv in ${folder}`;
    panel.say([wrote, ...notes.map(sentence)].join(" · "), notes.length ? "warning" : "good");
  } catch (error) {
    return stop(`Not exported: ${error.message}.`, { tone: "failure" });
  }
  if (!state.piece && (await advance()) && state.piece) stop("More rejects have come in since.");
}

const ON_A_PIECE = {
  digit: ({ value }) => entry.type(value) || stop("That is one digit too many. Erase and check the entry."),
  hyphen: () => entry.hyphen(),
  hyphenOrUndo: () => (entry.empty ? undo() : entry.hyphen()),
  erase: () => entry.erase(),
  eraseOrZoom: () => (entry.empty ? viewer.zoom() : entry.erase()),
  clear: () => entry.set(""),
  next: () => entry.step(1),
  previous: () => entry.step(-1),
  pick: ({ value }) => (value < entry.candidates.length ? entry.pick(value) : stop("There is no such candidate.")),
  unreadable: () => entry.pick(entry.candidates.length),
  rotate: () => viewer.rotate(90),
  rotateBack: () => viewer.rotate(-90),
  zoom: () => viewer.zoom(),
  enter: ({ time }, halted) => decide(time, halted),
  skip,
  undo,
  export: exportAll,
};
const WHEN_DONE = {
  enter: ({ time }) => time > shownAt + PAUSE_MS && exportAll(),
  hyphenOrUndo: undo,
  undo,
  export: exportAll,
};

async function obey(command) {
  if (swallowed(command)) return;
  const halted = halt;
  if (halted?.strays && command.name === "enter") return stop(halted.text, halted);
  if (owed && command.name !== "enter") return;
  if (halted && !HARMLESS.has(command.name)) {
    halt = null;
    panel.say("");
  }
  if (owed) await advance(owed.start);
  else await (state.piece ? ON_A_PIECE : WHEN_DONE)[command.name]?.(command, halted);
}

async function work(first) {
  working = true;
  try {
    await first;
    while (queue.length) await obey(queue.shift());
  } finally {
    working = false;
    showEntry();
    panel.phase(owed ? "lost" : state.piece ? "ready" : "done");
    panel.focus();
  }
}

listen((command) => {
  queue.push(command);
  if (!working) work();
});
work(advance());

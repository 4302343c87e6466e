// Obeys the operator's commands, strictly in order.
//
// Keys that come while a decision is saved wait for the next piece. If a piece unexpectedly stays,
// the desk halts: keys are then dropped, and listed, until the hands pause, because they were
// meant for another piece.

import * as api from "./api.js";
import { Entry } from "./entry.js";
import { listen } from "./keys.js";
import * as panel from "./panel.js";
import * as pictures from "./pictures.js";
import * as viewer from "./viewer.js";

const PAUSE_MS = 500;
const MAX_DROPPED = 60;
const MAX_SEARCH = 80;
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
/** The reason code of the rejects that are shown; empty for all. */
let filter = "";
/** The city typed so far, or null while the search is closed. */
let search = null;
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
  const shown = name === "digit" ? value : name === "enter" ? " Enter " : " … ";
  if (!(shown === " … " && halt.dropped.endsWith(shown))) halt.dropped += shown;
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

function offer(offers) {
  entry.offer(offers);
  for (const { zip, place } of offers) places.set(zip, place);
  panel.showOffers(entry, search, state.piece?.reason_code);
}

/** Offer the ZIPs of this city or, with null, the reader's own again. */
async function find(text) {
  search = text?.trimStart().slice(0, MAX_SEARCH) ?? null;
  if (search === null) return offer(state.piece.offers);
  if (queue[0]?.text && queue[0].name !== "hyphen") return; // the next letter has come already
  panel.phase("finding");
  try {
    offer(await api.places(search, state.piece.digits));
  } catch (error) {
    offer([]);
    stop(`The city cannot be looked up: ${error.message}.`, { tone: "failure" });
  }
}

/** Pick an offer or a mark, and show the address that it comes from. */
function pick(choice) {
  entry.pick(choice);
  viewer.showAddress(entry.offers[choice]?.address ?? NaN);
}

/** Show the first waiting piece from that index on. Returns whether it could be fetched. */
async function advance(start) {
  panel.phase("loading");
  entry.set("");
  search = null;
  showEntry();
  let view = null;
  try {
    const next = await api.state(start, filter);
    panel.showCounts(next, filter);
    if (next.piece) view = await pictures.viewOf(next.piece);
    [state, owed] = [next, null];
  } catch (error) {
    owed = { start };
    viewer.show(null);
    stop(`The next piece cannot be shown: ${error.message}. Enter tries again.`, { tone: "failure" });
    return false;
  }
  const { piece } = state;
  entry = new Entry([], state.field, state.max_digits);
  offer(piece?.offers ?? []);
  panel.showPiece(state, view?.notice, skipped.has(piece?.key));
  viewer.show(view, piece, state.field);
  pictures.foresee(state);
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
  const { decision } = entry;
  const confirms = Boolean(halted?.confirms);
  panel.phase("saving");
  try {
    await api.decide(piece, decision, confirms);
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
  steps.push({ ...piece, ...decision });
  panel.say(`Saved piece ${piece.index + 1} as ${panel.answerText(decision, field)}.`, "good");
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
  if (step.mark === "blank") return bringBlanksBack();
  panel.phase("saving");
  try {
    if (step.skipped) skipped.delete(step.key);
    else await api.undo(step);
  } catch (error) {
    if (error.status === api.CONFLICT) steps.length = 0;
    return stop(`Not undone: ${error.message}.`, { tone: "failure" });
  }
  steps.pop();
  if (step.reason_code !== filter) filter = "";
  if (!(await advance(step.index))) return;
  if (state.piece?.key !== step.key) return stop(`Piece ${step.index + 1} has been decided meanwhile.`);
  const was = step.skipped ? "skipped" : panel.answerText(step, state.field);
  panel.say(`Undone: piece ${step.index + 1} was ${was}.`);
}

async function setBlanksAside() {
  let count;
  panel.phase("saving");
  try {
    count = await api.setBlanksAside();
  } catch (error) {
    return stop(`Not saved: ${error.message}.`, { tone: "failure" });
  }
  if (!count) return stop("No blank page is waiting.");
  steps.push({ mark: "blank" });
  if (filter === "blank") filter = "";
  if (await advance(state.piece?.index)) panel.say(`Set ${panel.counted(count, "blank page")} aside. U brings them back.`, "good");
}

async function bringBlanksBack() {
  let count;
  panel.phase("saving");
  try {
    count = await api.bringBlanksBack();
  } catch (error) {
    return stop(`Not undone: ${error.message}.`, { tone: "failure" });
  }
  steps.pop();
  if (await advance(state.piece?.index)) panel.say(`Undone: ${panel.counted(count, "blank page")} brought back.`);
}

async function showOnly(code) {
  filter = code;
  if (await advance(0)) panel.say(code ? `Showing only the “${panel.kindName(code)}” rejects.` : "Showing all rejects.");
}

function nextFilter() {
  const codes = ["", ...state.waiting.filter((kind) => kind.count || kind.code === filter).map((kind) => kind.code)];
  return showOnly(codes[(codes.indexOf(filter) + 1) % codes.length]);
}

const proceed = () => (state.decided < state.rejects ? showOnly("") : exportAll());

async function exportAll() {
  panel.say("Exporting…");
  panel.phase("saving");
  let adapt;
  try {
    const { folder, notes, ...more } = await api.exportAll();
    adapt = more.adapt;
    const wrote = `Wrote results.jsonl, results.csv and labels.csv in ${folder}`;
    panel.say([wrote, ...notes.map(sentence)].join(" · "), notes.length ? "warning" : "good");
  } catch (error) {
    return stop(`Not exported: ${error.message}.`, { tone: "failure" });
  }
  if (state.piece || !(await advance())) return;
  if (state.piece) stop("More rejects have come in since.");
  else if (state.kinds.answered) panel.showAdapt(adapt);
}

const AT_ANY_TIME = {
  filter: ({ value }) => showOnly(value),
  nextFilter,
  setBlanksAside,
  undo,
  export: exportAll,
};
const ON_A_PIECE = {
  ...AT_ANY_TIME,
  digit: ({ value }) => entry.type(value) || stop("That is one digit too many. Erase and check the entry."),
  hyphen: () => entry.hyphen(),
  hyphenOrUndo: () => (entry.empty ? undo() : entry.hyphen()),
  erase: () => entry.erase(),
  eraseOrZoom: () => (entry.empty ? viewer.zoom() : entry.erase()),
  clear: () => entry.set(""),
  next: () => pick(entry.neighbour(1)),
  previous: () => pick(entry.neighbour(-1)),
  pick: ({ value }) => (value < entry.offers.length ? pick(Number(value)) : stop("There is no such candidate.")),
  mark: ({ value }) => entry.pickMark(value) || stop("A cropped number can only be unreadable."),
  find: () => state.field || find(search ?? ""),
  text: ({ text }) => state.field || !/\p{L}/u.test(text) || stop("To find a city, press Space and then type its name."),
  rotate: () => viewer.rotate(90),
  rotateBack: () => viewer.rotate(-90),
  zoom: () => viewer.zoom(),
  enter: ({ time }, halted) => decide(time, halted),
  skip,
};
const WHILE_SEARCHING = {
  ...ON_A_PIECE,
  text: ({ text }) => find(search + text),
  erase: () => (entry.digits && entry.choice === null ? entry.erase() : find(search ? search.slice(0, -1) : null)),
  clear: () => find(null),
  enter: ({ time }, halted) => {
    if (!entry.empty) return decide(time, halted);
    if (entry.offers.length === 1) return pick(0);
    panel.say("Pick a ZIP with ↓, or type one. Esc closes the search.", "warning");
  },
};
const WHEN_DONE = {
  ...AT_ANY_TIME,
  enter: ({ time }) => time > shownAt + PAUSE_MS && proceed(),
  proceed,
  hyphenOrUndo: undo,
};

async function obey(command) {
  // After five digits the hyphen belongs to the ZIP, and not to the city.
  if (search !== null && command.text && !(command.name === "hyphen" && entry.zip)) command.name = "text";
  if (swallowed(command)) return;
  const halted = halt;
  if (halted?.strays && command.name === "enter") return stop(halted.text, halted);
  if (owed && command.name !== "enter") return;
  if (halted && !HARMLESS.has(command.name)) {
    halt = null;
    panel.say("");
  }
  if (owed) await advance(owed.start);
  else await (!state.piece ? WHEN_DONE : search === null ? ON_A_PIECE : WHILE_SEARCHING)[command.name]?.(command, halted);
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
    panel.focus(search !== null);
  }
}

listen((command) => {
  queue.push(command);
  if (!working) work();
});
work(advance());

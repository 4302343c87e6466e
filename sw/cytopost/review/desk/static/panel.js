// Writes the page's words. All of them go in as text, never as markup.

import { written } from "./entry.js";
import { PICKS } from "./keys.js";

const get = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

function put(id, text) {
  const element = get(id);
  if (element.textContent !== text) element.textContent = text; // or a live region says it again
  if (element.closest(".cut")) element.title = text;
}

function made(tag, className, ...content) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...content);
  return element;
}

function percent(chance) {
  return chance < 0.005 ? "<1%" : `${Math.min(99, Math.round(100 * chance))}%`;
}

export function phase(name) {
  document.body.dataset.phase = name;
  get("pictures").ariaBusy = name === "loading";
}

/** The tone is "good", "warning", "failure" or none. */
export function say(text, tone = "") {
  put("message", text);
  get("message").className = tone;
}

export function answerText(answer, field) {
  return answer ? written(answer, field) : "unreadable";
}

export function showCounts(state) {
  const { decided, rejects, errors, unreadable } = state;
  document.title = `${state.results} · Cytopost desk`;
  put("results", state.results);
  put("others", counted(state.pages, "page") + (errors ? ` · ${counted(errors, "error")}, not shown` : ""));
  put("count", `${count(decided)} of ${count(rejects)} decided`);
  Object.assign(get("bar"), { max: rejects || 1, value: decided });
  put("verdict", rejects ? "Every reject is decided" : "These results have no rejects");
  put("tally", rejects ? `${count(decided - unreadable)} corrected, ${count(unreadable)} unreadable.` : "");
  const rows = state.recent.map((item) =>
    made(
      "li",
      "",
      made("span", item.answer ? "code" : "", answerText(item.answer, state.field)),
      made("span", "cut", item.place ?? ""),
      made("span", "quiet cut path", Object.assign(made("bdi", "", item.name), { dir: "ltr" })),
    ),
  );
  get("recent").replaceChildren(...rows);
}

export function showPiece({ piece, field }, notice, again) {
  get("work").hidden = !piece;
  get("done").hidden = Boolean(piece);
  if (!piece) return put("spoken", get("verdict").textContent);
  put("number", `Piece ${count(piece.index + 1)}`);
  put("name", piece.name);
  put("reason", piece.reason);
  put("digits", piece.digits ? `The reader saw ${piece.digits}` : "");
  put("prompt", field ? "Number" : "ZIP code");
  put("notice", notice ?? "");
  put("spoken", `Piece ${piece.index + 1}, ${piece.name}: ${piece.reason}. ${notice ?? ""}`);
  get("notice").hidden = !notice;
  get("again").hidden = !again;
  const rows = piece.candidates.map((candidate, at) => [
    made("kbd", "", PICKS[at].toUpperCase()),
    made("span", "code", candidate.zip),
    made("span", "cut", candidate.place ?? (field ? "" : "not in the directory")),
    made("span", "chance", percent(candidate.confidence)),
  ]);
  rows.push([made("kbd", "", "N"), made("span", "cut", field ? "Unreadable" : "No ZIP, or unreadable")]);
  const options = rows.map((cells, at) => {
    const option = Object.assign(made("li", "", ...cells), { id: `choice-${at}` });
    option.setAttribute("role", "option");
    Object.assign(option.dataset, { command: at < piece.candidates.length ? "pick" : "unreadable", value: at });
    return option;
  });
  get("choices").replaceChildren(...options);
}

/** `place` is the ZIP's city; null if it has none, and undefined if that is not known yet. */
export function showEntry(entry, place, invalid) {
  const input = get("entry");
  input.value = entry.text;
  input.setAttribute("aria-invalid", invalid);
  input.setAttribute("aria-activedescendant", entry.choice === null ? "" : `choice-${entry.choice}`);
  [...get("choices").children].forEach((option, at) => {
    option.setAttribute("aria-selected", at === entry.choice);
  });
  let [text, look] = [entry.field ? "Type the number, or pick one." : "Type a ZIP or ZIP+4, or pick.", ""];
  if (entry.unreadable) [text, look] = ["Unreadable", "marked"];
  else if (entry.zip) [text, look] = place === null ? ["Not in the directory", "unlisted"] : [place ?? "", "known"];
  put("place", text);
  get("place").className = look;
}

export function focus() {
  get(get("done").hidden ? "entry" : "done").focus();
}

// Fetches and decodes the pictures of the next pieces while the operator works on this one.

import * as api from "./api.js";

const AHEAD = 2;

/** By the piece's key. */
const views = new Map();

function fetched(piece) {
  if (!views.has(piece.key)) {
    const view = api.view(piece);
    views.set(piece.key, view);
    // What failed is asked for again when it is needed.
    const forget = () => views.get(piece.key) === view && views.delete(piece.key);
    view.then(({ picture }) => picture || forget(), forget);
  }
  return views.get(piece.key);
}

export const viewOf = (piece) => fetched(piece).catch(() => fetched(piece));

/** Start on the pieces that follow the one shown, and let all other pictures go. */
export function foresee({ piece, following }) {
  const wanted = [piece ?? [], following.slice(0, AHEAD)].flat();
  for (const [key, view] of views) {
    if (wanted.some((each) => each.key === key)) continue;
    views.delete(key);
    view.then(({ picture }) => picture?.close(), () => {});
  }
  // After the next paint, so that this work does not delay it.
  requestAnimationFrame(() => setTimeout(() => wanted.slice(1).forEach(fetched)));
}

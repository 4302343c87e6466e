// Requests to the desk's server.

export class Refusal extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

export const CONFLICT = 409;
export const UNLISTED = 422;

async function ask(url, body) {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  let response, content;
  try {
    response = await fetch(url, options);
    const isPicture = response.headers.get("Content-Type") === "image/png";
    content = await (isPicture ? response.blob() : response.json());
  } catch {
    throw new Refusal("the desk's server does not answer");
  }
  if (!response.ok) throw new Refusal(content.error, response.status);
  return content;
}

const about = (piece, what) => `/pieces/${piece.index}/${piece.key}/${what}`;

const query = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => value != null));

export const state = (start, reason_code) => ask(`/state?${query({ start, reason_code })}`);
export const places = async (text, digits) => (await ask(`/places?${query({ text, digits })}`)).places;
export const city = async (code) => (await ask(`/cities/${code}`)).place;
export const decide = (piece, { answer, mark }, confirmed) => ask(about(piece, "decide"), { answer, mark, confirmed });
export const undo = (piece) => ask(about(piece, "undo"), {});
export const setBlanksAside = async () => (await ask("/blanks/decide", {})).count;
export const bringBlanksBack = async () => (await ask("/blanks/undo", {})).count;
export const exportAll = () => ask("/export", {});

/** The piece's framing with its decoded picture, or a notice that says why there is none. */
export async function view(piece) {
  const framing = await ask(about(piece, "framing"));
  if (framing.notice) return framing;
  return { ...framing, picture: await createImageBitmap(await ask(about(piece, "picture"))) };
}

// What the operator has typed or picked for one piece.

export const ZIP_LENGTH = 5;
const PLUS4_LENGTH = 9;

/** Digits as an address has them. */
export function written(digits, field) {
  const plain = field || digits.length <= ZIP_LENGTH;
  return plain ? digits : `${digits.slice(0, ZIP_LENGTH)}-${digits.slice(ZIP_LENGTH)}`;
}

export class Entry {
  digits = "";
  /** The index among the candidates; the one after the last is "unreadable". */
  choice = null;
  /** Whether the next digit begins a new answer. */
  closed = false;
  hyphened = false;

  constructor(candidates, field, maxDigits) {
    this.candidates = candidates;
    this.field = field;
    this.longest = field ? maxDigits : PLUS4_LENGTH;
  }

  get unreadable() {
    return this.choice === this.candidates.length;
  }

  get empty() {
    return !this.digits && !this.unreadable;
  }

  get complete() {
    const { length } = this.digits;
    return this.unreadable || (this.field ? length > 0 : [ZIP_LENGTH, PLUS4_LENGTH].includes(length));
  }

  /** The five digits that have a city, once they are there. */
  get zip() {
    return !this.field && this.digits.length >= ZIP_LENGTH ? this.digits.slice(0, ZIP_LENGTH) : null;
  }

  get text() {
    return written(this.digits, this.field) + (this.hyphened ? "-" : "");
  }

  set(digits, choice = null) {
    Object.assign(this, { digits, choice, closed: choice !== null, hyphened: false });
  }

  /** False if there is no room for it. */
  type(digit) {
    const digits = (this.closed ? "" : this.digits) + digit;
    if (digits.length > this.longest) return false;
    this.set(digits);
    return true;
  }

  hyphen() {
    if (this.field || this.digits.length !== ZIP_LENGTH) return;
    Object.assign(this, { closed: false, hyphened: true });
  }

  erase() {
    this.set(this.hyphened ? this.digits : this.digits.slice(0, -1));
  }

  pick(choice) {
    this.set(this.candidates[choice]?.zip ?? "", choice);
  }

  step(by) {
    const count = this.candidates.length + 1;
    const from = this.choice ?? (by > 0 ? -1 : 0);
    this.pick((from + by + count) % count);
  }
}

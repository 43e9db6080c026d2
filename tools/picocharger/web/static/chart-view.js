// Which part of the session the chart shows. Times are seconds since the session began.

const LEAST_S = 2;

export class View {
  #span = null; // null for the whole session
  #end = null; // null while it follows the present
  #now;
  #changed;

  constructor(now, changed) {
    this.#now = () => Math.max(now(), LEAST_S);
    this.#changed = changed;
  }

  get isWhole() {
    return this.#span === null;
  }

  get isFollowing() {
    return this.#end === null;
  }

  get range() {
    const to = this.#end ?? this.#now();
    return [this.isWhole ? 0 : to - this.#span, to];
  }

  /** It is kept within the session, and follows the present if it reaches that. */
  show(from, to) {
    const now = this.#now();
    const span = Math.max(to - from, LEAST_S);
    this.#span = span < now ? span : null;
    this.#end = Math.max(to, span) < now ? Math.max(to, span) : null;
    this.#changed();
  }

  whole() {
    this.show(0, Infinity);
  }

  follow() {
    this.#end = null;
    this.#changed();
  }

  /** By a share of its width. */
  pan(share) {
    const [from, to] = this.range;
    this.show(from + share * (to - from), to + share * (to - from));
  }

  /** About the middle, or about the present while that is followed. */
  zoom(factor) {
    const [from, to] = this.range;
    const span = Math.max((to - from) / factor, LEAST_S);
    const end = this.isFollowing ? to : (from + to + span) / 2;
    this.show(end - span, end);
  }
}

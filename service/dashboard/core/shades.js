// Shares colours out between states: one each for those with the most time, and one for all the brief ones.

const SHADES = [...Array(10).keys()];
export const BRIEF = "brief";

/**
 * By state, its shade. `lengths` are [state, time] pairs. `wishes` are [state, shade] pairs, the strongest
 * first; a state with none granted takes a shade that nobody wished for, if there is one.
 */
export function chooseShades(lengths, wishes) {
  const states = lengths.toSorted((a, b) => b[1] - a[1]).map(([state]) => state);
  const [main, shades, free] = [states.slice(0, SHADES.length), new Map(), new Set(SHADES)];
  const grant = (state, shade) =>
    main.includes(state) && !shades.has(state) && free.delete(shade) && shades.set(state, shade);
  for (const [state, shade] of wishes) grant(state, shade);
  const wished = new Set(wishes.map(([, shade]) => shade));
  const rest = [...free].sort((a, b) => wished.has(a) - wished.has(b));
  for (const state of main.toSorted((a, b) => a - b)) if (!shades.has(state)) grant(state, rest.shift());
  return new Map(states.map((state) => [state, shades.get(state) ?? BRIEF]));
}

/**
 * A result numbers its states afresh. So that a colour means one thing on a chart, each wishes for the `shade`
 * of the earlier segments that it shares most samples with. Both lists are in order.
 */
export function shadesLike(earlier, segments) {
  const [lengths, shared] = [new Map(), new Map()];
  const add = (sums, key, length) => sums.set(key, (sums.get(key) ?? 0) + length);
  let first = 0;
  for (const { start, end, state } of segments) {
    add(lengths, state, end - start);
    while (earlier[first]?.end <= start) first++;
    for (let place = first; earlier[place]?.start < end; place++) {
      const other = earlier[place];
      const length = Math.min(end, other.end) - Math.max(start, other.start);
      add(shared, JSON.stringify([state, other.shade]), length);
    }
  }
  const wishes = [...shared].sort((a, b) => b[1] - a[1]).map(([pair]) => JSON.parse(pair));
  return chooseShades([...lengths], wishes);
}

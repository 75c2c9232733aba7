// Looks things up in lists.

/** How many items at the start pass the test. None that passes may follow one that fails. */
export function countWhile(items, test) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

export const nearest = (numbers, to) =>
  numbers.reduce((a, b) => (Math.abs(b - to) < Math.abs(a - to) ? b : a));

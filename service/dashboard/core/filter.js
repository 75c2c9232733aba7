// A display filter. Each section runs forwards and then backwards, so that nothing is shifted in time.
// The coefficients are those of Robert Bristow-Johnson's Audio EQ Cookbook.

const BUTTERWORTH = Math.SQRT1_2;
const NOTCH_QUALITY = 10;
const NUMERATORS = {
  highPass: (cosine) => [(1 + cosine) / 2, -1 - cosine, (1 + cosine) / 2],
  lowPass: (cosine) => [(1 - cosine) / 2, 1 - cosine, (1 - cosine) / 2],
  notch: (cosine) => [1, -2 * cosine, 1],
};

/** Filters `values` in place. `filter` may have a `highPass`, a `lowPass` and a `notch`, in hertz. */
export function applyFilter(values, filter, rate) {
  for (const [kind, frequency] of Object.entries(filter)) {
    const angle = (2 * Math.PI * frequency) / rate;
    const [cosine, alpha] = [
      Math.cos(angle),
      Math.sin(angle) / (2 * (kind === "notch" ? NOTCH_QUALITY : BUTTERWORTH)),
    ];
    const coefficients = [...NUMERATORS[kind](cosine), -2 * cosine, 1 - alpha].map(
      (each) => each / (1 + alpha),
    );
    for (let pass = 0; pass < 2; pass++) {
      runSection(values, coefficients);
      values.reverse();
    }
  }
  return values;
}

/** Starts as if the first value had always been there, or an electrode's offset would ring. */
function runSection(values, [b0, b1, b2, a1, a2]) {
  let [x1, x2] = [values[0], values[0]];
  let y1 = (x1 * (b0 + b1 + b2)) / (1 + a1 + a2);
  let y2 = y1;
  for (let index = 0; index < values.length; index++) {
    const x = values[index];
    values[index] = b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2;
    x2 = x1;
    x1 = x;
    y2 = y1;
    y1 = values[index];
  }
}

// Sorts chosen files into recordings, since some formats keep one in several files.

import { withoutSuffix } from "../../analysis/download.js";

// By a header's suffix, those of its other files. WFDB names annotation files freely.
const COMPANIONS = {
  hea: /^(dat|mat|atr|ann|ari|qrs|qrsc|ecg|st|apn|man|pu[01]?|q[12]c|xws|hyp|hypn|seizures|arousal)$/,
  vhdr: /^(eeg|dat|seg|vmrk)$/,
  ahdr: /^(eeg|dat|seg|amrk)$/,
  set: /^fdt$/,
};
const ORDER = new Intl.Collator("en", { numeric: true });

const pathOf = (file) => file.path ?? file.name;
const suffixOf = (file) => file.name.slice(withoutSuffix(file.name).length + 1).toLowerCase();

/** NAME_events.tsv, or as BIDS has it, with _events in place of the name's last part. */
function eventsBeside(file, byStem) {
  const stem = withoutSuffix(pathOf(file).replace(/\.(gz|bz2|xz)$/, ""));
  if (stem.endsWith("_events")) return [];
  return [stem, stem.replace(/_[^_/]*$/, "")]
    .flatMap((each) => byStem.get(`${each}_events`) ?? [])
    .filter(({ name }) => name.endsWith(".tsv"))
    .slice(0, 1);
}

/** Each has a `name` of its own, a `file`, and the `companions` that belong to it. */
export function recordingsIn(files) {
  const sorted = files.toSorted((a, b) => ORDER.compare(pathOf(a), pathOf(b)));
  const byStem = Map.groupBy(sorted, (file) => withoutSuffix(pathOf(file)));
  const found = sorted.map((file) => {
    const suffixes = Object.hasOwn(COMPANIONS, suffixOf(file)) ? COMPANIONS[suffixOf(file)] : null;
    const beside = byStem.get(withoutSuffix(pathOf(file)));
    const parts = beside.filter((other) => suffixes?.test(suffixOf(other)));
    return { file, companions: [...parts, ...eventsBeside(file, byStem)] };
  });
  const taken = new Set(found.flatMap(({ companions }) => companions));
  const uses = new Map();
  return found
    .filter(({ file }) => !taken.has(file))
    .map((recording) => {
      const path = pathOf(recording.file);
      const use = uses.set(path, (uses.get(path) ?? 0) + 1).get(path);
      return { ...recording, name: use > 1 ? `${path} (${use})` : path };
    });
}

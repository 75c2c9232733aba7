// Takes the files and folders that are dropped anywhere on the page.

/** `listener` gets the files. Those from a folder have a `path` within the drop. */
export function onFileDrop(hint, listener) {
  // Entering a child fires before leaving its parent, so only a count tells when the drag has gone.
  let depth = 0;
  const handlers = {
    dragenter: () => depth++,
    dragover: () => {},
    dragleave: () => depth--,
    drop: ({ dataTransfer: { items } }) => {
      depth = 0;
      const found = [...items].filter(({ kind }) => kind === "file").map(filesOf);
      if (found.length) Promise.all(found).then((lists) => listener(lists.flat()));
    },
  };
  for (const [type, handle] of Object.entries(handlers)) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      handle(event);
      hint.hidden = depth <= 0;
    });
  }
}

function filesOf(item) {
  const entry = item.webkitGetAsEntry();
  return entry?.isDirectory ? filesUnder(entry) : [item.getAsFile()];
}

/** Hidden files are left out. What the browser may not open stands as a file with a `problem`. */
async function filesUnder(entry) {
  const path = entry.fullPath.slice(1);
  const ask = (target, method) => new Promise((resolve, reject) => target[method](resolve, reject));
  try {
    if (entry.isFile) return [Object.assign(await ask(entry, "file"), { path })];
    const [reader, entries] = [entry.createReader(), []];
    for (let some; (some = await ask(reader, "readEntries")).length; ) entries.push(...some);
    return (await Promise.all(entries.filter(({ name }) => !name.startsWith(".")).map(filesUnder))).flat();
  } catch (error) {
    return [{ name: entry.name, path, problem: `the browser cannot open it: ${error.message}` }];
  }
}

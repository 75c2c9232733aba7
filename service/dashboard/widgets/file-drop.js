// Takes a file dropped anywhere on the page.

export function onFileDrop(hint, listener) {
  // Entering a child fires before leaving its parent, so only a count tells when the drag has gone.
  let depth = 0;
  const handlers = {
    dragenter: () => depth++,
    dragover: () => {},
    dragleave: () => depth--,
    drop: ({ dataTransfer: { files } }) => {
      depth = 0;
      if (files.length) listener(files[0]);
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

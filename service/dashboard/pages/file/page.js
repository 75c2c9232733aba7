// Finds the segments and the alarms of the files that the user drops or chooses.

import { button, emptyState, icon } from "../../widgets/controls.js";
import { fill, h } from "../../widgets/dom.js";
import { fileList } from "./file-list.js";
import { fileView } from "./file-view.js";
import { recordingsIn } from "./recordings.js";
import { fileSettings } from "./settings.js";

const FORMATS =
  "CSV and other text exports, Excel, EDF, BDF, WAV, NumPy, Parquet, MATLAB, Axivity (.cwa), GENEActiv (.bin) " +
  "and ActiGraph (.gt3x); XDF, WFDB, BrainVision, EEGLAB, FIF, GDF and Garmin (.fit) if the service has their " +
  "extras. Give a header together with its data files.";

export function filePage(main, { files }, signal) {
  const chooser = h("input", {
    type: "file",
    multiple: true,
    hidden: true,
    onchange: () => chooser.files.length && open([...chooser.files]),
  });
  const choose = (label, attributes) => button([icon("upload"), label], () => chooser.click(), attributes);
  const show = (parts) => fill(main, parts, chooser);
  let showing;

  function open(chosen) {
    showing?.abort();
    showing = new AbortController();
    const [recordings, until] = [recordingsIn(chosen), AbortSignal.any([signal, showing.signal])];
    if (recordings.length > 1) fileList(recordings, fileSettings(), { tools: choose("Other files"), show }, until);
    else show(fileView(recordings[0], fileSettings(), { tools: choose("Another file") }, until));
    // So that the same file can be chosen again once it has been mended.
    chooser.value = "";
  }

  if (files?.length) return open(files);
  document.title = "Files · Hinkley";
  const invitation = emptyState(
    "Drop recordings, or a folder, anywhere on this page",
    h("p", {}, FORMATS),
    choose("Choose a file", { class: "primary", title: "Or several" }),
  );
  show([
    h("div.heading", {}, h("h1", {}, "Find the changes in your files")),
    files && h("p.problem", { role: "alert" }, "The folder holds no files."),
    h("div.drop-zone", {}, invitation),
  ]);
}

// The four ways to give a sample. Each ends in `submit(body)`, or in `fail(error)`.

import { byId, plural } from "./dom.js";
import { filledRow } from "./fields.js";
import { Pad } from "./pad.js";
import { noteChange } from "./stale.js";

const MOST_FIELDS = 64;

export function setUpInputs({ features, image, white, example, encoder }, submit, fail) {
  const encodes = encoder && encoder !== "embeddings";
  const bodies = {
    draw: image && (!encodes || encoder === "pixels") && drawing(image, white ?? 255, encodes && submit, fail),
    fields: !image && !encoder && features.length <= MOST_FIELDS && (() => ({ rows: [filledRow()] })),
    paste: !encodes && pasting(features, !image && !encoder && example),
    file: file(),
  };
  if (encodes) byId("drop").querySelector(".muted").textContent = "An image, a DICOM file, or a NumPy file of images";
  for (const [name, body] of Object.entries(bodies)) {
    if (!body) [byId(name), byId(`tab-${name}`)].forEach((node) => node.remove());
    byId(name)?.addEventListener("submit", (event) => {
      event.preventDefault();
      try {
        submit(body());
      } catch (error) {
        fail(error);
      }
    });
  }
  setUpTabs([...document.querySelectorAll("[role=tab]")]);
}

// With an encoder `send` takes an image as its file, since the pad would change its size and colours.
function drawing(shape, white, send, fail) {
  const pad = new Pad(shape, white);
  const picker = byId("image-file");
  byId("clear").addEventListener("click", () => pad.clear());
  byId("invert").addEventListener("click", () => pad.invert());
  byId("open-image").addEventListener("click", () => picker.click());
  byId("pad").addEventListener("pointerdown", noteChange);
  for (const id of ["clear", "invert"]) byId(id).addEventListener("click", noteChange);
  picker.addEventListener("change", async () => {
    if (send) {
      const body = new FormData();
      body.set("file", picker.files[0]);
      pad.clear();
      send(body);
    } else await pad.open(picker.files[0]).catch(() => fail(new Error("That file is not an image.")));
    picker.value = "";
  });
  return () => {
    if (pad.empty) throw new Error("Draw something, or open an image, first.");
    return { rows: [pad.row()] };
  };
}

// Pasted text goes up as a file, so that the gateway's one reader makes sense of it.
function pasting(features, example) {
  if (example) byId("pasted").placeholder = `${features.join(",")}\n${example.join(",")}`;
  const wanted = plural(features.length, "value");
  byId("paste-hint").textContent = `One or more rows of ${wanted}, with or without a header`;
  return () => {
    const body = new FormData();
    body.set("file", new Blob([byId("pasted").value]), "the pasted text");
    return body;
  };
}

function file() {
  const [zone, picker] = [byId("drop"), byId("data-file")];
  const prompt = byId("file-name").textContent;
  const showName = () => (byId("file-name").textContent = picker.files[0]?.name ?? prompt);
  picker.addEventListener("change", showName);
  for (const kind of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(kind, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", kind === "dragover");
      if (kind === "drop") picker.files = event.dataTransfer.files;
      showName();
    });
  }
  return () => {
    if (picker.files.length !== 1) throw new Error("Choose one file first.");
    const body = new FormData();
    for (const [name, value] of new FormData(byId("file"))) if (value) body.set(name, value);
    return body;
  };
}

function setUpTabs(tabs) {
  const select = (chosen) => {
    if (chosen.ariaSelected !== "true") noteChange();
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
  };
  tabs.forEach((tab, place) => {
    tab.addEventListener("click", () => select(tab));
    tab.addEventListener("keydown", ({ key }) => {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
      if (!step) return;
      const next = tabs.at((place + step) % tabs.length);
      select(next);
      next.focus();
    });
  });
  select(tabs[0]);
}

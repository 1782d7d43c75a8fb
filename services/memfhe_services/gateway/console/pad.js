// The drawing pad, for federations whose rows are images. Ink is light on dark, as in MNIST.

import { byId } from "./dom.js";

const STROKE = 0.125; // of the pad's side

export class Pad {
  #canvas = byId("pad");
  #context = this.#canvas.getContext("2d", { willReadFrequently: true });
  #preview = byId("preview").getContext("2d", { willReadFrequently: true });
  #ink = null; // the box around the strokes, while the pad holds nothing else
  #inverted = false;
  empty = true;

  constructor([height, width, channels = 1], white) {
    Object.assign(this, { height, width, channels, white });
    Object.assign(this.#preview.canvas, { height, width });
    byId("preview-caption").textContent = `Sent as ${height} × ${width}`;
    this.clear();

    let last = null;
    this.#canvas.addEventListener("pointerdown", (event) => {
      this.#canvas.setPointerCapture(event.pointerId);
      last = this.#stroke(null, event);
    });
    this.#canvas.addEventListener("pointermove", (event) => (last &&= this.#stroke(last, event)));
    this.#canvas.addEventListener("lostpointercapture", () => (last = null));
  }

  clear() {
    this.#context.fillStyle = "black";
    this.#context.fillRect(0, 0, this.#canvas.width, this.#canvas.height);
    [this.#ink, this.#inverted, this.empty] = [null, false, true];
    this.#render();
  }

  invert() {
    this.#inverted = !this.#inverted;
    this.#render();
  }

  async open(file) {
    const image = await createImageBitmap(file);
    this.clear();
    this.#context.fillStyle = "white";
    this.#context.fillRect(0, 0, this.#canvas.width, this.#canvas.height);
    this.#context.imageSmoothingEnabled = image.width > this.#canvas.width;
    this.#context.drawImage(image, 0, 0, this.#canvas.width, this.#canvas.height);
    this.empty = false;
    this.#render();
  }

  /** Return the preview's pixels, on the federation's scale. */
  row() {
    const { data } = this.#preview.getImageData(0, 0, this.width, this.height);
    const values = [];
    for (let at = 0; at < data.length; at += 4) {
      const [red, green, blue] = data.subarray(at, at + 3);
      if (this.channels === 3) values.push(red, green, blue);
      else values.push(0.299 * red + 0.587 * green + 0.114 * blue);
    }
    return values.map((value) => (value / 255) * this.white);
  }

  #stroke(from, { offsetX, offsetY }) {
    const side = this.#canvas.width;
    const zoom = side / this.#canvas.clientWidth;
    const to = [offsetX, offsetY].map((value) => Math.min(Math.max(value * zoom, 0), side));
    Object.assign(this.#context, { strokeStyle: "white", lineCap: "round", lineWidth: STROKE * side });
    this.#context.beginPath();
    this.#context.moveTo(...(from ?? to));
    this.#context.lineTo(to[0] + 0.01, to[1]);
    this.#context.stroke();
    if (this.empty) this.#ink = { low: to, high: to };
    this.#ink &&= {
      low: to.map((value, axis) => Math.min(value, this.#ink.low[axis])),
      high: to.map((value, axis) => Math.max(value, this.#ink.high[axis])),
    };
    this.empty = false;
    this.#render();
    return to;
  }

  /** A drawing is centred and enlarged as digit sets are: to full height if tiny, else with a margin. */
  #render() {
    const side = this.#canvas.width;
    let view = [0, 0, side, side];
    if (this.#ink) {
      const { low, high } = this.#ink;
      const [wide, tall] = [0, 1].map((axis) => high[axis] - low[axis] + STROKE * side);
      const roomy = 1.4 * Math.max(wide, tall);
      const [width, height] = this.height <= 16 ? [Math.max(tall, wide / 0.75), tall] : [roomy, roomy];
      view = [(low[0] + high[0] - width) / 2, (low[1] + high[1] - height) / 2, width, height];
    }
    const preview = this.#preview;
    const everything = [0, 0, this.width, this.height];
    Object.assign(preview, { globalCompositeOperation: "source-over", fillStyle: "black" });
    preview.fillRect(...everything);
    preview.imageSmoothingQuality = "high";
    preview.drawImage(this.#canvas, ...view, ...everything);
    if (this.#inverted) {
      Object.assign(preview, { globalCompositeOperation: "difference", fillStyle: "white" });
      preview.fillRect(...everything);
    }
    byId("pad-hint").hidden = !this.empty;
    this.#canvas.classList.toggle("inverted", this.#inverted);
  }
}

// Unpacks what payload.py packed, and starts the page's interactive parts.
"use strict";

const ARRAY_TYPES = {
  u1: Uint8Array, i1: Int8Array, u2: Uint16Array, i2: Int16Array,
  u4: Uint32Array, i4: Int32Array, f4: Float32Array, f8: Float64Array,
};

const STEPS_PER_OCTAVE = 16;

function fromLogSteps(steps) {
  return 2 ** (steps / STEPS_PER_OCTAVE);
}

function decoded(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);  // much faster, where the browser has it
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

async function inflated(base64) {
  const stream = new Response(decoded(base64)).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Numbers become a typed array, and strings {distinct, index}. */
async function unpackedArray({ packed, bytes, divisor, index }) {
  const planes = await inflated(bytes);
  if (packed === "text") {
    return { distinct: new TextDecoder().decode(planes).split("\n"), index: await unpackedArray(index) };
  }
  const width = ARRAY_TYPES[packed].BYTES_PER_ELEMENT, length = planes.length / width;
  const woven = new Uint8Array(planes.length);
  for (let byte = 0; byte < width; byte++) {
    for (let i = 0; i < length; i++) woven[i * width + byte] = planes[byte * length + i];
  }
  const values = new ARRAY_TYPES[packed](woven.buffer);
  if (divisor) for (let i = 0; i < length; i++) values[i] /= divisor;
  return values;
}

async function unpacked(data) {
  if (data === null || typeof data !== "object") return data;
  if (data.packed) return unpackedArray(data);
  await Promise.all(Object.keys(data).map(async (key) => (data[key] = await unpacked(data[key]))));
  return data;
}

/** Index pointers of rows with these lengths: row i is start[i] to start[i + 1]. */
function pointers(counts) {
  const start = new Uint32Array(counts.length + 1);
  counts.forEach((count, row) => (start[row + 1] = start[row] + count));
  return start;
}

/** Functions (element, data) by name. Each view's script adds its own. */
const VIEWS = {};

document.addEventListener("DOMContentLoaded", async () => {
  for (const element of document.querySelectorAll("[data-view]")) {
    const status = element.querySelector(".status"), source = element.querySelector("script");
    try {
      await VIEWS[element.dataset.view](element, await unpacked(JSON.parse(source.textContent)));
      status.remove();
    } catch (error) {
      status.className = "warning";
      status.textContent = `This part could not be drawn (${error}). It needs a browser of 2023 or later.`;
      console.error(error);
    }
  }
  document.body.dataset.ready = "true";
});

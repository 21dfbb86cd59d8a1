// Files of numbers, fetched when first asked for. packing.py writes them.

const MOST_REMEMBERED = 12;
const remembered = new Map();
const awaited = new Map();

/** Each file in data/ calls this. A page on a disk may run scripts, but may not fetch. */
window.receivePacked = (key, packed) => awaited.get(key)?.(packed);

function fetchPacked(key) {
  const inline = byId(`packed-${key}`);
  if (inline) return Promise.resolve(JSON.parse(inline.textContent));
  return new Promise((resolve, reject) => {
    const script = element("script", { src: `data/${key}.js` });
    awaited.set(key, resolve);
    script.onload = script.onerror = () => {
      script.remove();
      awaited.delete(key);
      reject(new Error(`data/${key}.js is missing or damaged`)); // no effect once resolved
    };
    document.head.append(script);
  });
}

/** A function from positions by dimension, such as {origin: 3, horizon: 0}, to a value. */
async function unpack({ dims, shape, bytes, content }) {
  const text = atob(content);
  const packed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const values = bytes === 4 ? new Float32Array(buffer) : new Float64Array(buffer);
  const valueAt = (place) => values[dims.reduce((at, dim, axis) => at * shape[axis] + place[dim], 0)] ?? NaN;
  return Object.assign(valueAt, { sizes: Object.fromEntries(dims.map((dim, axis) => [dim, shape[axis]])) });
}

async function readArrays(key) {
  const packed = Object.entries(await fetchPacked(key));
  return Object.fromEntries(await Promise.all(packed.map(async ([name, array]) => [name, await unpack(array)])));
}

/** A file's arrays, by name. */
function loadArrays(key) {
  if (!remembered.has(key)) {
    remembered.set(key, readArrays(key));
    remembered.get(key).catch(() => remembered.delete(key));
    if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value);
  }
  return remembered.get(key);
}

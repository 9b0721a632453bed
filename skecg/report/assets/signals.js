// The page's data, and its samples, which are unpacked when they come into view.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const GAP = -32768, STD_STEPS = 16;
const clamp = (value, low, high) => Math.max(Math.min(value, high), low);

function clock(seconds, digits = 1) {
  const rounded = Number(seconds.toFixed(digits)), minutes = Math.floor(rounded / 60);
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackTrace({ step, zero, data: text }) {
  const bytes = await inflate(text), size = bytes.length / 2, values = new Float32Array(size);
  for (let i = 0, count = 0; i < size; i++) {
    count = (count + bytes[i] + (bytes[size + i] << 8)) << 16 >> 16;
    values[i] = count === GAP ? NaN : zero + count * step;
  }
  return values;
}

async function unpackLead({ raw, clean, std }) {
  const errors = Float32Array.from(await inflate(std), (k) => raw.step * (2 ** (k / STD_STEPS) - 1));
  return { raw: await unpackTrace(raw), clean: await unpackTrace(clean), std: errors };
}

// The blocks of a recording between two times, each with its `traces`.
async function blocksBetween({ blocks, fs }, start, end) {
  const wanted = blocks.filter(({ first, size }) => first <= end * fs && first + size >= start * fs);
  for (const block of wanted) {
    block.unpacking ??= Promise.all(block.leads.map(unpackLead));
    block.traces = await block.unpacking;
  }
  return wanted;
}

// Calls `visit(time, value, error)` for each sample of one trace between two times.
function eachSample(blocks, fs, lead, kind, start, end, visit) {
  for (const { first, size, stride, traces } of blocks) {
    const values = traces[lead][kind], errors = traces[lead].std;
    const last = Math.min(Math.ceil(end * fs) - first, size - 1);
    for (let i = Math.max(Math.floor(start * fs) - first, 0); i <= last; i++) {
      visit((first + i) / fs, values[i], errors[Math.floor(i / stride)]);
    }
  }
}

function quantile(values, share) {
  const known = Float32Array.from(values).filter((value) => !Number.isNaN(value)).sort();
  return known.length ? known[Math.floor(share * (known.length - 1))] : 0;
}

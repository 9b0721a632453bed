// The user's work: for each recording its subject, its regions and its reviewed stretches.
// Work is never changed in place, so that an undo is the work as it was.
const SHORTEST = 0.02;  // Seconds.
const overlaps = (span, start, end) => span.start < end && span.end > start;
const keyOf = (region) => `${region.lead} ${region.start} ${region.end}`;
const rounded = (seconds) => Math.round(seconds * 1000) / 1000;
const inOrder = (spans) => spans.toSorted((a, b) => a.start - b.start || a.lead - b.lead);

// A report starts from skecg's regions, and a page of stretches to label from none.
const ORIGIN = data.stretches.length ? "blank" : "skecg", HAS_GRADES = data.purpose === "grades";
const STORE = ORIGIN === "blank" ? `skecg ${data.purpose}` : "skecg";

const proposed = data.recordings.map(({ regions }) =>
  inOrder(regions.map(([lead, start, end, grade, cause]) => ({ lead, start, end, grade, cause }))));

// What is left of spans when the time from `start` to `end` is cut out of those that are `chosen`.
function cutOut(spans, start, end, chosen = () => true) {
  return spans.flatMap((span) => !chosen(span) || !overlaps(span, start, end) ? [span]
    : [{ ...span, end: start }, { ...span, start: end }].filter((s) => s.end - s.start >= SHORTEST));
}

// A region takes the place of whatever lay under it in its lead.
function withRegion(own, region) {
  const others = cutOut(own.regions, region.start, region.end, ({ lead }) => lead === region.lead);
  return { ...own, regions: inOrder([...others, region]) };
}

const withoutRegion = (own, region) => ({ ...own, regions: own.regions.filter((r) => r !== region) });

function withReviewed(own, start, end, apart, origin) {
  const joined = [];
  for (const span of inOrder([...cutOut(own.reviewed, start, end), { start, end, apart, origin }])) {
    const last = joined.at(-1), alike = last?.apart === span.apart && last.origin === span.origin;
    const touches = alike && span.start <= last.end;
    joined.push(touches ? { ...joined.pop(), end: span.end } : span);
  }
  return { ...own, reviewed: joined };
}

const isReviewed = (own, start, end) =>
  own.reviewed.reduce((left, span) => cutOut(left, span.start, span.end), [{ start, end }]).length === 0;

// Browsers have little room, so only what differs from the proposed regions is stored.
function storedWork(k) {
  const { id, file, subject: named = file.replace(/\.[^./]*$/, "") } = data.recordings[k];
  const fresh = { subject: named, regions: proposed[k], reviewed: [] };
  try {
    const { subject, reviewed, gone, added } = JSON.parse(localStorage.getItem(`${STORE} ${id}`));
    const removed = new Set(gone), regions = proposed[k].filter((r) => !removed.has(keyOf(r)));
    return added.reduce(withRegion, { subject: subject ?? named, reviewed, regions });
  } catch {
    return fresh;
  }
}

function storedOthers() {
  try {
    return JSON.parse(localStorage.getItem(OTHERS)) ?? [];
  } catch {
    return [];
  }
}

// `others` are the lines of a loaded table that are about recordings of other pages.
const OTHERS = `${STORE} others ${data.recordings[0].id}`;
let work = { recordings: data.recordings.map((_, k) => storedWork(k)), others: storedOthers() };
const past = [], future = [];

// Returns whether the browser took it.
function store(before) {
  try {
    work.recordings.forEach((own, k) => {
      if (own === before.recordings[k]) return;
      const kept = new Set(own.regions), given = new Set(proposed[k]);
      const gone = proposed[k].filter((region) => !kept.has(region)).map(keyOf);
      const added = own.regions.filter((region) => !given.has(region));
      // Only a subject that was typed is stored, so that a new rule for subjects takes effect.
      const subject = own.subject === data.recordings[k].subject ? undefined : own.subject;
      const text = JSON.stringify({ subject, reviewed: own.reviewed, gone, added });
      localStorage.setItem(`${STORE} ${data.recordings[k].id}`, text);
    });
    if (work.others !== before.others) localStorage.setItem(OTHERS, JSON.stringify(work.others));
    return true;
  } catch {
    return false;
  }
}

// Moves on to `next`, and keeps the present work in `memory`.
function replaceWork(next, memory) {
  const before = work;
  memory.push(before);
  work = next;
  return store(before);
}

function commit(next) {
  future.length = 0;
  return replaceWork(next, past);
}

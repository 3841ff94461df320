// A person's labels in a live review. They count at once here, and no key waits for
// the server. Each request carries all that is unconfirmed, so order and repeats do no harm.

const answers = (() => {
  const RETRY_MS = 1000;
  const MOST_KEPT_ALIVE = 20000; // bytes: a browser finishes only small requests after closing
  let confirmed = data.live.journal;
  let outbox = [];
  let steps = [];
  let latest = new Map();
  let fault = "";

  function replay() {
    steps = [...confirmed.steps];
    for (const action of outbox) {
      if (action.undo) steps = steps.filter(({ id }) => id !== action.undo);
      else if (!steps.some(({ id }) => id === action.id)) steps.push(action);
    }
    latest = new Map();
    for (const { rows, state, source } of steps) {
      for (const row of rows) {
        const audited = latest.get(row)?.source === "audit";
        latest.set(row, { row, state, source: audited ? "audit" : source });
      }
    }
    dispatchEvent(new Event("answers"));
  }

  function adopt(journal) {
    if (journal.revision > confirmed.revision) confirmed = journal;
    replay();
  }

  async function post(path, content) {
    const body = JSON.stringify(content);
    const headers = { "Content-Type": "application/json" };
    const keepalive = body.length < MOST_KEPT_ALIVE;
    const response = await fetch(path, { method: "POST", headers, body, keepalive });
    return { status: response.status, ...(await response.json()) };
  }

  async function send() {
    const sent = outbox;
    if (!sent.length) return;
    const lost = { error: "The server does not answer. Start the review again." };
    const reply = await post("labels", { actions: sent }).catch(() => lost);
    fault = reply.error ?? "";
    if (reply.journal) {
      outbox = outbox.filter((action) => !sent.includes(action));
      return adopt(reply.journal);
    }
    if (sent === outbox) setTimeout(send, RETRY_MS);
    replay();
  }

  // While labels cannot be kept, no more are taken.
  const blocked = () => Boolean(fault && outbox.length);

  function act(action) {
    if (blocked()) return;
    outbox = [...outbox, { id: crypto.getRandomValues(new Uint32Array(2)).join("-"), ...action }];
    send();
    replay();
  }

  addEventListener("beforeunload", (event) => outbox.length && event.preventDefault());
  replay();

  return {
    post,
    adopt,
    of: (row) => latest.get(row),
    reviewed: () => steps.filter(({ source }) => source === "review").flatMap(({ rows }) => rows),
    count: () => latest.size,
    marked: () => [],
    unsent: () => outbox.length,
    revision: () => confirmed.revision,
    fault: () => (blocked() ? `${fault} Labels that are not on disk yet: ${outbox.length}.` : fault),
    give: (row, state, source) => act({ rows: [row], state, source }),
    pick: (rows, state) => act({ rows, state, source: "" }),
    undo() {
      const step = steps.at(-1);
      if (!step || blocked()) return undefined;
      act({ undo: step.id });
      return { row: step.rows[0], source: step.source };
    },
  };
})();

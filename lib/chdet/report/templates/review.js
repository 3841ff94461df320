// The review and the audit: one building at a time, one key for each answer.

const review = (() => {
  const STRIP = 11;
  const unseen = Object.assign(document.createElement("canvas"), { width: 640, height: 640 });
  let auditWeights = new Map(data.audit);
  let asked = data.review;
  const critical = new Set(buildings.critical);
  let name = null;
  let chosen = null;
  let outlined = true;

  // A building answered for another reason is known, and no longer part of the random sample.
  function queue() {
    if (name === "audit") {
      return [...auditWeights.keys()].filter((row) => (answers.of(row)?.source ?? "audit") === "audit");
    }
    const marked = answers.marked().filter((row) => buildings.rings[row]);
    if (!data.live) return [...new Set([...marked, ...asked])];
    return [...new Set([...answers.reviewed(), ...asked.filter((row) => !answers.of(row))])];
  }

  const firstOpen = (rows) => rows.find((row) => !answers.of(row)) ?? null;

  function current() {
    const rows = queue();
    return rows.includes(chosen) ? chosen : firstOpen(rows);
  }

  // Passing over the hard buildings would bias the audit.
  const mayChoose = (row) => name !== "audit" || answers.of(row) || row === firstOpen(queue());

  function drawChips() {
    const row = name && current();
    if (row !== null) {
      for (const date in data.pictures) drawChip($(`chip-${date}`), row, date, outlined, redraw);
      // A server's tiles for the next building are asked for now, so that no key waits for them.
      const next = data.live ? firstOpen(queue().filter((other) => other !== row)) : null;
      if (next !== null) for (const date in data.pictures) drawChip(unseen, next, date, false, () => {});
    }
    for (const canvas of $("strip").querySelectorAll("canvas")) {
      drawChip(canvas, Number(canvas.dataset.row), "after", outlined, redraw);
    }
  }
  const redraw = oncePerFrame(drawChips);

  function describe(row) {
    const layer = data.pictures.after;
    const said = answers.of(row)?.state ?? textOf("answer", row);
    // The model's opinion is not shown, since it would sway the answer.
    const parts = [
      `Building ${buildings.ids[row]}`,
      `${Math.round(sizeOf(row))} m across`,
      (critical.has(row) || answers.marked().includes(row)) && "critical",
      textOf("note", row),
      textOf("img_date", row),
      !layer.chips[row] && !layer.sharp && "shown coarser than the image: use critical_column= to see it sharp",
      said && `answered: ${LABELS[said]}`,
    ];
    return parts.filter(Boolean).join(" · ");
  }

  function thumbnail(row) {
    const button = document.createElement("button");
    const canvas = Object.assign(document.createElement("canvas"), { width: 120, height: 120 });
    const state = answers.of(row)?.state;
    canvas.dataset.row = row;
    button.append(canvas, LABELS[state] ?? "–");
    button.title = buildings.ids[row];
    button.disabled = !mayChoose(row);
    button.setAttribute("aria-current", row === current());
    if (state) button.style.borderColor = colourOf(state);
    button.onclick = () => choose(row);
    return button;
  }

  function update() {
    if (!name) return;
    const [rows, row] = [queue(), current()];
    const done = rows.filter(answers.of).length;
    Object.assign($("progress"), { max: rows.length || 1, value: done });
    $("position").textContent = data.live && name === "review" ? `${done} answered` : `${done} of ${rows.length} answered`;
    $("question").hidden = row === null;
    $("finished").hidden = row !== null;
    $("question").dataset.id = row === null ? "" : buildings.ids[row];
    $("about").textContent = row === null ? "" : describe(row);
    if (!data.live) {
      $("no-storage").hidden = answers.storing();
      $("save").disabled = !answers.any();
      $("save").classList.toggle("unsaved", answers.unsaved());
    }
    const place = row === null ? rows.length : rows.indexOf(row);
    const start = Math.max(0, Math.min(place - (STRIP - 1) / 2, rows.length - STRIP));
    $("strip").replaceChildren(...rows.slice(start, start + STRIP).map(thumbnail));
    drawChips();
  }

  function choose(row) {
    if (row !== undefined && (row === null || mayChoose(row))) chosen = row;
    update();
  }

  function answer(state) {
    const [rows, row] = [queue(), current()];
    if (row === null) return;
    chosen = firstOpen(rows.slice(rows.indexOf(row) + 1));
    answers.give(row, state, name, name === "audit" ? auditWeights.get(row) : null);
  }

  function step(by) {
    const [rows, row] = [queue(), current()];
    choose(rows[(row === null ? rows.length : rows.indexOf(row)) + by]);
  }

  const actions = {
    destroyed: () => answer("destroyed"),
    standing: () => answer("standing"),
    unknown: () => answer("unknown"),
    [NOT_A_BUILDING]: () => answer(NOT_A_BUILDING),
    undo() {
      const undone = answers.undo();
      if (!undone) return;
      if (data.live && undone.source === "review") asked = [undone.row, ...asked];
      if (undone.source !== name && !queue().includes(undone.row)) {
        location.hash = undone.source || "summary";
        showTab();
      }
      choose(undone.row);
    },
    outline() {
      outlined = !outlined;
      drawChips();
    },
    save: () => !data.live && answers.any() && answers.save(),
    back: () => step(-1),
    forward: () => step(1),
  };
  const KEYS = { ...ANSWER_KEYS, u: "undo", o: "outline", w: "save", arrowleft: "back", arrowright: "forward" };
  for (const tab of ["review", "audit"]) onKey(tab, (key) => actions[KEYS[key]]);
  for (const button of $("keys").children) {
    button.onclick = (event) => {
      if (event.detail) button.blur(); // or the space bar would answer again
      actions[button.dataset.action]();
    };
  }
  $("forget")?.addEventListener("click", () => {
    if (confirm("Forget the answers and marks that this browser keeps? Saved files stay.")) {
      answers.forget();
      choose(null);
    }
  });
  addEventListener("answers", update);

  return {
    open(queueName) {
      if (queueName !== name) [name, chosen] = [queueName, null];
      for (const text of document.querySelectorAll("[data-queue]")) {
        text.hidden = text.dataset.queue !== name;
      }
      update();
    },
    // The building in view stays, or a key would answer for one that nobody has seen.
    follow(rows) {
      const row = name === "review" ? current() : null;
      asked = row === null ? rows : [row, ...rows];
    },
    sample(drawn) {
      auditWeights = new Map(drawn);
      update();
    },
  };
})();

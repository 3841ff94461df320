// What the map says about the building that was clicked: its chips, its facts and the evidence.

const popup = (() => {
  const STRONG = 1.5; // log odds
  let shown = [];
  let unpacked = { why: null };

  function reasonsOf(row) {
    const { why } = buildings;
    if (!why) return [];
    if (unpacked.why !== why) unpacked = { why, bytes: atob(why.terms) };
    const byte = (place) => unpacked.bytes.charCodeAt(place);
    const int16 = (place) => ((byte(2 * place + 1) << 24) >> 16) | byte(2 * place);
    return Array.from({ length: why.each }, (_, rank) => {
      const place = 2 * (row * why.each + rank);
      const [kind, feature] = why.features[int16(place) >> 1];
      return { kind, feature, high: int16(place) % 2, odds: int16(place + 1) / why.steps };
    }).filter(({ odds }) => Math.abs(odds) >= 0.2);
  }

  function reason({ kind, feature, high, odds }) {
    const state = odds > 0 ? "destroyed" : "standing";
    const item = element("li", `${kind}: ${Math.abs(odds) > STRONG ? "strongly " : ""}for ${state}`);
    item.style.borderColor = colourOf(state);
    if (feature) item.append(element("small", `${feature}: ${high ? "high" : "low"}`));
    return item;
  }

  function factsOf(row) {
    const percent = buildings.percent[row];
    const now = answers.of(row)?.state;
    return {
      Id: buildings.ids[row],
      State: textOf("state", row),
      Grade: textOf("grade", row),
      "A person said": now !== textOf("answer", row) && LABELS[textOf("answer", row)],
      "You now say": LABELS[now],
      Model: percent >= 0 && `${percent}% destroyed`,
      Note: textOf("note", row),
      Image: `${textOf("image", row)} ${textOf("img_date", row)}`.trim(),
    };
  }

  const drawChips = oncePerFrame(() => {
    if (shown.length !== 1) return;
    for (const canvas of $("popup-chips").querySelectorAll("canvas")) {
      drawChip(canvas, shown[0], canvas.dataset.date, true, drawChips);
    }
  });

  function show(rows) {
    shown = rows;
    $("popup").hidden = !rows.length;
    if (!rows.length) return;
    const one = rows.length === 1;
    const facts = one ? factsOf(rows[0]) : { "In the box": `${rows.length} buildings` };
    const cells = Object.entries(facts).filter(([, value]) => value).flat();
    $("popup-facts").replaceChildren(...cells.map((text, i) => element(i % 2 ? "dd" : "dt", text)));
    const reasons = one ? reasonsOf(rows[0]) : [];
    $("popup-why").hidden = !reasons.length;
    $("popup-why").lastChild.replaceChildren(...reasons.map(reason));
    $("popup-chips").hidden = !one || !buildings.rings[rows[0]];
    const marked = answers.marked().includes(rows[0]);
    if ($("mark")) $("mark").textContent = marked ? "Remove the mark" : "Mark as critical";
    drawChips();
  }

  $("mark")?.addEventListener("click", () => answers.toggleMark(shown[0]));
  return { show };
})();

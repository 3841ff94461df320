// The zoomable map. Destroyed buildings are filled, so that they stand out in grey print too.

const map = (() => {
  const canvas = $("map");
  const pen = canvas.getContext("2d");
  const MOST_PIXELS_PER_METRE = Math.max(30, 4 / (data.pictures.after?.served?.pixel ?? 1));
  const MOST_OUTLINES = 12000;
  const DRAWING_ORDER = ["standing", "unknown", "destroyed"];
  let rowsOf;

  // In a live review a label shows at once, before the model has learnt it.
  function sortByState() {
    rowsOf = Object.fromEntries(DRAWING_ORDER.map((state) => [state, []]));
    for (let row = 0; row < count; row++) {
      const state = (data.live && answers.of(row)?.state) || textOf("state", row);
      (rowsOf[state] ?? rowsOf.unknown).push(row);
    }
  }
  sortByState();

  let centre = data.size.map((side) => side / 2);
  let zoom = 1;
  let selected = [];
  let drag = null;
  const date = () => ($("show-before")?.checked ? "before" : "after");
  const shown = (state) => document.querySelector(`[data-state="${state}"]`).checked;
  const fittingScale = (width = canvas.clientWidth, height = canvas.clientHeight) =>
    Math.min(width / data.size[0], height / data.size[1]);

  function currentView(width = canvas.clientWidth, height = canvas.clientHeight) {
    const scale = zoom * fittingScale(width, height);
    const [left, top] = [centre[0] - width / 2 / scale, centre[1] - height / 2 / scale];
    return { left, top, scale, width, height };
  }

  function draw(view = currentView(), density = devicePixelRatio) {
    if (!view.width) return;
    [canvas.width, canvas.height] = [view.width * density, view.height * density];
    pen.scale(density, density);
    drawGround(pen, view, date(), redraw);
    const chips = data.pictures[date()]?.chips ?? {};
    if (view.scale > 1) drawPictures(pen, view, Object.values(chips), redraw);
    if (data.cells) drawCells(view);
    const [right, bottom] = [view.left + view.width / view.scale, view.top + view.height / view.scale];
    const inView = (row) =>
      bounds[4 * row] < right + 20 && bounds[4 * row + 2] > view.left - 20 &&
      bounds[4 * row + 1] < bottom + 20 && bounds[4 * row + 3] > view.top - 20;
    const visible = DRAWING_ORDER.filter(shown).map((state) => [state, rowsOf[state].filter(inView)]);
    const crowded = visible.reduce((sum, [, rows]) => sum + rows.length, 0) > MOST_OUTLINES;
    const cellsOnly = data.cells && data.cells.metres * view.scale < 30;
    for (const [state, rows] of cellsOnly ? [] : visible) drawBuildings(view, state, rows, crowded);
    for (const row of selected.filter(inView)) highlight(pen, view, row, date(), selected.length > 1 ? 1.5 : 3);
    if (drag?.box) {
      [pen.strokeStyle, pen.lineWidth] = ["#ffe600", 2];
      pen.strokeRect(...drag.start, drag.x - drag.start[0], drag.y - drag.start[1]);
    }
    drawScale(view.scale);
  }
  const redraw = oncePerFrame(draw);

  function drawBuildings(view, state, rows, crowded) {
    const when = date();
    const isDot = (row) => sizeOf(row) * view.scale < (crowded ? 12 : 4);
    pen.fillStyle = pen.strokeStyle = colourOf(state);
    for (const row of rows.filter(isDot)) {
      const side = Math.max(sizeOf(row) * view.scale * 0.8, crowded ? 1.2 : 2.5);
      const x = (centreOf(row, when, 0) - view.left) * view.scale;
      const y = (centreOf(row, when, 1) - view.top) * view.scale;
      pen.fillRect(x - side / 2, y - side / 2, side, side);
    }
    const close = view.scale > 2.5;
    pen.lineWidth = close ? 2.5 : view.scale > 0.8 ? 1.8 : 1.2;
    pen.setLineDash(state === "unknown" && view.scale > 0.8 ? [3, 2] : []);
    pen.fillStyle = colourOf(state, state === "destroyed" ? (close ? 0.2 : 0.8) : close ? 0 : 0.2);
    for (const row of rows.filter((other) => !isDot(other))) {
      traceOutline(pen, view, row, when);
      pen.fill("evenodd");
      pen.stroke();
    }
  }

  function drawCells(view) {
    const { metres, classes, colours } = data.cells;
    const pixel = (cell, start) => Math.round((cell * metres - start) * view.scale);
    classes.forEach((line, row) =>
      line.forEach((kind, col) => {
        if (kind < 0) return;
        const [x, y] = [pixel(col, view.left), pixel(row, view.top)];
        pen.fillStyle = `rgba(${colours[kind]},${metres * view.scale > 80 ? 0.25 : 0.8})`;
        pen.fillRect(x, y, pixel(col + 1, view.left) - x, pixel(row + 1, view.top) - y);
      }),
    );
  }

  function drawScale(scale) {
    const power = 10 ** Math.floor(Math.log10(160 / scale));
    const metres = [5, 2, 1].map((times) => times * power).find((m) => m * scale <= 160);
    $("scale-bar").style.width = `${metres * scale}px`;
    $("scale-bar").textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
  }

  function zoomBy(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    const before = currentView();
    zoom = Math.max(0.5, Math.min(zoom * factor, MOST_PIXELS_PER_METRE / fittingScale()));
    const moved = 1 - before.scale / currentView().scale;
    pan((before.width / 2 - x) * moved, (before.height / 2 - y) * moved, before.scale);
  }

  function pan(x, y, scale = currentView().scale) {
    const moved = [centre[0] - x / scale, centre[1] - y / scale];
    centre = moved.map((value, axis) => Math.max(0, Math.min(value, data.size[axis])));
    redraw();
  }

  function buildingAt(x, y) {
    const [view, when] = [currentView(), date()];
    const [east, south] = [view.left + x / view.scale, view.top + y / view.scale];
    let [nearest, least] = [null, 8 / view.scale];
    pen.resetTransform();
    for (const row of DRAWING_ORDER.filter(shown).flatMap((state) => rowsOf[state])) {
      const distance = Math.hypot(centreOf(row, when, 0) - east, centreOf(row, when, 1) - south);
      if (distance < sizeOf(row)) {
        traceOutline(pen, view, row, when);
        if (pen.isPointInPath(x, y, "evenodd")) return [row];
      }
      if (distance < least) [nearest, least] = [row, distance];
    }
    return nearest === null ? [] : [nearest];
  }

  function buildingsBetween(one, other) {
    const view = currentView();
    const within = (row, axis) => {
      const pixel = (centreOf(row, date(), axis) - [view.left, view.top][axis]) * view.scale;
      return (pixel - one[axis]) * (pixel - other[axis]) <= 0;
    };
    const rows = DRAWING_ORDER.filter(shown).flatMap((state) => rowsOf[state]);
    return rows.filter((row) => within(row, 0) && within(row, 1));
  }

  function select(rows) {
    selected = rows;
    popup.show(rows);
    redraw();
  }

  // Beside the review the map is only to watch: the model's opinion would sway the answer.
  const mayPick = () => document.body.dataset.tab === "summary";

  canvas.onpointerdown = (event) => {
    const [x, y] = [event.offsetX, event.offsetY];
    const box = data.live && mayPick() && (event.shiftKey || $("boxing").checked);
    drag = { x, y, start: [x, y], distance: 0, box };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!drag || !event.isPrimary) return;
    const [x, y] = [event.offsetX - drag.x, event.offsetY - drag.y];
    drag = { ...drag, x: event.offsetX, y: event.offsetY, distance: drag.distance + Math.hypot(x, y) };
    if (drag.box) redraw();
    else pan(x, y);
  };
  canvas.onpointerup = canvas.onpointercancel = () => {
    if (drag?.distance < 4 && mayPick()) select(buildingAt(drag.x, drag.y));
    else if (drag?.box) select(buildingsBetween(drag.start, [drag.x, drag.y]));
    drag = null;
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoomBy(2 ** (-pixels / 250), event.offsetX, event.offsetY);
  };
  canvas.ondblclick = (event) => zoomBy(2, event.offsetX, event.offsetY);
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(factor || step[event.key])) return;
    event.preventDefault();
    if (factor) zoomBy(factor);
    else pan(...step[event.key]);
  };
  $("zoom-in").onclick = () => zoomBy(2);
  $("zoom-out").onclick = () => zoomBy(0.5);
  $("zoom-all").onclick = () => {
    [centre, zoom] = [data.size.map((side) => side / 2), 1];
    redraw();
  };
  $("find").oninput = () => $("find").setCustomValidity("");
  $("find").onchange = () => {
    const wanted = $("find").value.trim();
    const row = buildings.ids.findIndex((id) => id.trim() === wanted);
    $("find").setCustomValidity(row < 0 && wanted ? "No building has this id." : "");
    $("find").reportValidity();
    select(row < 0 ? [] : [row]);
    if (row < 0 || !buildings.rings[row]) return;
    [centre, zoom] = [[0, 1].map((axis) => centreOf(row, date(), axis)), 4 / fittingScale()];
    canvas.focus({ preventScroll: true });
  };
  onKey("summary", (key) => ({ b: () => $("show-before")?.click(), escape: () => select([]) })[key]);
  addEventListener("tab", () => select([]));
  $("summary-page").addEventListener("change", redraw);
  function refresh() {
    if (data.live) sortByState();
    select(selected);
  }
  // In the review a key must not wait for a large map, so that follows only the model.
  addEventListener("answers", () => mayPick() && refresh());
  for (const name of ["model", "tab"]) addEventListener(name, refresh);
  new ResizeObserver(redraw).observe(canvas);

  // The printed frame is 180 by 125 mm, and a browser does not wait for a frame to be drawn.
  addEventListener("beforeprint", () => draw(currentView(680, 472), 3));
  addEventListener("afterprint", redraw);
  for (const layer of Object.values(data.pictures)) {
    drawPictures(pen, { left: 0, top: 0, scale: 0, width: 1, height: 1 }, layer.overview, redraw);
  }
  return { redraw, select, selected: () => selected };
})();

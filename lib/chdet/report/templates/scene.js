// The buildings and the pictures, in metres east and south of the scene's corner.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const buildings = data.buildings;
const count = buildings.ids.length;
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
const colourOf = (state, alpha = 1) => `rgba(${data.colours[state] ?? data.colours.unknown},${alpha})`;

function textOf(name, row) {
  const { values, codes } = buildings.texts[name];
  return values[codes[row] ?? 0];
}

const points = new Float64Array(buildings.steps.length);
const ringStart = new Uint32Array(buildings.lengths.length + 1);
const firstRing = new Uint32Array(count + 1);
const bounds = new Float64Array(4 * count).fill(NaN);

buildings.steps.forEach((step, i) => (points[i] = (points[i - 2] ?? 0) + step / 10));
buildings.lengths.forEach((length, ring) => (ringStart[ring + 1] = ringStart[ring] + 2 * length));
buildings.rings.forEach((rings, row) => {
  firstRing[row + 1] = firstRing[row] + rings;
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (let i = ringStart[firstRing[row]]; i < ringStart[firstRing[row + 1]]; i++) {
    box[i % 2] = Math.min(box[i % 2], points[i]);
    box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], points[i]);
  }
  if (rings) bounds.set(box, 4 * row);
});

const shiftOf = (row, date, axis) => buildings.shifts[date][2 * row + axis] / 10;
const centreOf = (row, date, axis) =>
  (bounds[4 * row + axis] + bounds[4 * row + 2 + axis]) / 2 + shiftOf(row, date, axis);
const sizeOf = (row) =>
  Math.max(bounds[4 * row + 2] - bounds[4 * row], bounds[4 * row + 3] - bounds[4 * row + 1]);

// A view is { left, top, scale, width, height }, with its scale in pixels per metre.
function traceOutline(pen, view, row, date) {
  const left = view.left - shiftOf(row, date, 0);
  const top = view.top - shiftOf(row, date, 1);
  pen.beginPath();
  for (let ring = firstRing[row]; ring < firstRing[row + 1]; ring++) {
    for (let i = ringStart[ring]; i < ringStart[ring + 1]; i += 2) {
      const x = (points[i] - left) * view.scale;
      const y = (points[i + 1] - top) * view.scale;
      if (i === ringStart[ring]) pen.moveTo(x, y);
      else pen.lineTo(x, y);
    }
    pen.closePath();
  }
}

function highlight(pen, view, row, date, width) {
  traceOutline(pen, view, row, date);
  pen.setLineDash([]);
  for (const [colour, times] of [["rgba(0,0,0,.55)", 2], ["#ffe600", 1]]) {
    pen.strokeStyle = colour;
    pen.lineWidth = width * times;
    pen.stroke();
  }
}

// A picture is [left, top, width, height, JPEG], and is decoded when it is first in view.
const decoded = new WeakMap();

function drawPictures(pen, view, pictures, redraw) {
  for (const picture of pictures) {
    const [left, top, width, height, jpeg] = picture;
    const x = Math.round((left - view.left) * view.scale);
    const y = Math.round((top - view.top) * view.scale);
    const right = Math.round((left + width - view.left) * view.scale);
    const bottom = Math.round((top + height - view.top) * view.scale);
    if (right < 0 || bottom < 0 || x > view.width || y > view.height) continue;
    if (!decoded.has(picture)) {
      decoded.set(picture, Object.assign(new Image(), { src: `data:image/jpeg;base64,${jpeg}` }));
    }
    const image = decoded.get(picture);
    if (!image.complete) image.addEventListener("load", redraw, { once: true });
    else if (image.naturalWidth) pen.drawImage(image, x, y, right - x, bottom - y);
  }
}

// A live review's server cuts tiles at any level, down to the image's own cells.
const TILE = 256;
const MOST_TILES = 600;
const served = new Map();

function servedTiles(view, date, density) {
  const { pixel, corner, size } = data.pictures[date].served;
  const level = Math.max(Math.floor(Math.log2(1 / (view.scale * density * pixel))), 0);
  const side = TILE * pixel * 2 ** level;
  if (level > 0 && side / TILE >= data.pictures[date].overviewMetres) return [];
  const span = (start, pixels, axis) => {
    const first = Math.max(Math.floor((start - corner[axis]) / side), 0);
    const end = Math.min(start + pixels / view.scale - corner[axis], size[axis]) / side;
    return Array.from({ length: Math.max(Math.ceil(end) - first, 0) }, (_, i) => first + i);
  };
  return span(view.top, view.height, 1).flatMap((row) =>
    span(view.left, view.width, 0).map((col) => {
      const path = `tile/${date}/${level}/${row}/${col}`;
      let tile = served.get(path);
      if (!served.delete(path)) {
        tile = [corner[0] + col * side, corner[1] + row * side, side, side];
        decoded.set(tile, Object.assign(new Image(), { src: path }));
      }
      served.set(path, tile);
      if (served.size > MOST_TILES) served.delete(served.keys().next().value);
      return tile;
    }),
  );
}

function drawGround(pen, view, date, redraw) {
  pen.fillStyle = "#e4e6e9";
  pen.fillRect(0, 0, view.width, view.height);
  const layer = data.pictures[date];
  if (!layer) return;
  drawPictures(pen, view, layer.overview, redraw);
  if (view.scale * layer.overviewMetres > 1.2) drawPictures(pen, view, layer.tiles, redraw);
  if (layer.served) drawPictures(pen, view, servedTiles(view, date, pen.getTransform().a), redraw);
}

function drawChip(canvas, row, date, outlined, redraw) {
  const layer = data.pictures[date];
  const side = Math.max(sizeOf(row) * layer.chipPerBuilding, layer.leastChipMetres);
  const [left, top] = [0, 1].map((axis) => centreOf(row, date, axis) - side / 2);
  const view = { left, top, scale: canvas.width / side, width: canvas.width, height: canvas.width };
  const pen = canvas.getContext("2d");
  pen.imageSmoothingQuality = "high";
  drawGround(pen, view, date, redraw);
  if (layer.chips[row]) drawPictures(pen, view, [layer.chips[row]], redraw);
  if (outlined) highlight(pen, view, row, date, Math.max(canvas.width / 300, canvas.width > 200 ? 2 : 1));
}

function oncePerFrame(draw) {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      draw();
    });
  };
}

// `actionOf` takes a key's name in lower case, and returns what it does on this tab, if anything.
function onKey(tab, actionOf) {
  addEventListener("keydown", (event) => {
    if (document.body.dataset.tab !== tab || event.target.type === "search") return;
    // On a keyboard of another script, the key's place stands in for its letter.
    const key = /^[ -~]+$/.test(event.key) ? event.key : event.code.replace("Key", "");
    const action = actionOf(key.toLowerCase());
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopImmediatePropagation(); // the action may open another tab
    if (!event.repeat) action();
  });
}

const NOT_A_BUILDING = "not a building";
const ANSWER_KEYS = { d: "destroyed", s: "standing", c: "unknown", n: NOT_A_BUILDING };
const LABELS = {
  destroyed: "destroyed",
  standing: "standing",
  unknown: "cannot tell",
  [NOT_A_BUILDING]: NOT_A_BUILDING,
};

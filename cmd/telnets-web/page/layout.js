// The size of the terminal and of its font.
"use strict";

const FONT_SIZES = { least: 6, usual: 14, most: 40 };
const FIXED_COLUMNS = 80;
// These reach lowest among the characters of everyday text.
const LOW_GLYPHS = "_gjy|(";

const frame = byId("terminal");
const fit = new FitAddon.FitAddon();
terminal.loadAddon(fit);
const ruler = document.createElement("canvas").getContext("2d");

// setFont also makes the rows high enough for their glyphs. xterm.js goes by the font's
// rounded descent, which at some sizes leaves out the whole of an underscore.
function setFont(size) {
  const measure = (weight, pixels) => {
    ruler.font = `${weight} ${pixels}px ${terminal.options.fontFamily}`;
    return ruler.measureText(LOW_GLYPHS);
  };
  const heightOf = (metrics) => metrics.fontBoundingBoxAscent + metrics.fontBoundingBoxDescent;
  const scale = devicePixelRatio; // what follows is in the display's pixels
  const depthOf = (metrics) => Math.ceil(Math.max(metrics.fontBoundingBoxDescent, metrics.actualBoundingBoxDescent));
  const [font, bold] = [measure("normal", size * scale), measure(terminal.options.fontWeightBold, size * scale)];
  const usual = Math.ceil(heightOf(measure("normal", size)) * scale);
  const height = Math.max(usual, font.fontBoundingBoxAscent + depthOf(font));
  // For deeper bold glyphs the text moves up, since higher rows would leave gaps in box drawing.
  const below = Math.max(depthOf(font), depthOf(bold));

  terminal.options.fontSize = size;
  terminal.options.lineHeight = (height + 0.5) / usual; // xterm.js rounds the product down
  // CSS adds half of a line's spare height above the font's ascent, which puts the baseline in its place.
  const lineHeight = heightOf(font) + 2 * (height - below - font.fontBoundingBoxAscent);
  frame.style.setProperty("--line-height", `${lineHeight / scale}px`);
}

// layOut fills the window. With fixed columns the font shrinks until they fit, unless
// the user has chosen a size for them. What is then too wide scrolls sideways.
function layOut({ fontSize, fixedColumns, fixedFontSize }) {
  const tooWide = () => fixedColumns && fit.proposeDimensions()?.cols < FIXED_COLUMNS;
  let size = fixedFontSize ?? fontSize;
  setFont(size);
  while (!fixedFontSize && size > FONT_SIZES.least && tooWide()) setFont(--size);
  if (frame.classList.toggle("wide", tooWide())) frame.tabIndex = 0; // for the arrow keys
  else frame.removeAttribute("tabindex");
  const room = fit.proposeDimensions();
  if (room?.cols && room.rows) terminal.resize(fixedColumns ? FIXED_COLUMNS : room.cols, room.rows);
}

// resized returns the change to a view that makes its font one step larger or smaller than it looks.
// A step from a font that has shrunk does not touch the size that returns with free columns.
function resized({ fontSize, fixedColumns }, step) {
  const current = terminal.options.fontSize;
  const size = Math.min(Math.max(current + step, FONT_SIZES.least), FONT_SIZES.most);
  return { fontSize: current === fontSize ? size : fontSize, fixedFontSize: fixedColumns ? size : null };
}

// followCursor scrolls a terminal that is too wide, so that its cursor is in sight.
function followCursor() {
  if (!frame.classList.contains("wide")) return;
  const cell = frame.scrollWidth / terminal.cols;
  const x = terminal.buffer.active.cursorX * cell;
  frame.scrollLeft = Math.min(Math.max(frame.scrollLeft, x + 4 * cell - frame.clientWidth), x - 4 * cell);
}

// onRoomChange reports a change of the terminal's room, or of the display's density.
function onRoomChange(listener) {
  new ResizeObserver(listener).observe(frame, { box: "border-box" });
  const watchDensity = () => {
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", () => {
      listener();
      watchDensity();
    }, { once: true });
  };
  watchDensity();
}

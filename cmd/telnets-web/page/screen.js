// The terminal: its look, the order in which things are drawn, and what stays of a session.
"use strict";

const MODERN_LOOK = {
  fontWeightBold: "bold",
  theme: {
    background: "#12161c", foreground: "#d9dee7", cursor: "#5fd39a", selectionBackground: "#33496b",
    black: "#1b212b", red: "#f0717a", green: "#5fd39a", yellow: "#e8c268",
    blue: "#6cacf5", magenta: "#c997f0", cyan: "#5ccfdc", white: "#c5ccd8",
    brightBlack: "#6b7687", brightRed: "#ff9098", brightGreen: "#85e8b6", brightYellow: "#f7d98c",
    brightBlue: "#92c3ff", brightMagenta: "#ddb6fb", brightCyan: "#87e3ed", brightWhite: "#ffffff",
  },
};

// ANSI art is drawn for the colours of a VGA card, on which bold only means bright.
const DOS_LOOK = {
  fontWeightBold: "normal",
  theme: {
    background: "#000000", foreground: "#aaaaaa", cursor: "#aaaaaa", selectionBackground: "#33496b",
    black: "#000000", red: "#aa0000", green: "#00aa00", yellow: "#aa5500",
    blue: "#0000aa", magenta: "#aa00aa", cyan: "#00aaaa", white: "#aaaaaa",
    brightBlack: "#555555", brightRed: "#ff5555", brightGreen: "#55ff55", brightYellow: "#ffff55",
    brightBlue: "#5555ff", brightMagenta: "#ff55ff", brightCyan: "#55ffff", brightWhite: "#ffffff",
  },
};

const byId = (id) => document.getElementById(id);

const terminal = new Terminal({
  allowProposedApi: true, // for the table of widths
  cursorBlink: true,
  fontFamily: 'ui-monospace, "DejaVu Sans Mono", Menlo, Consolas, monospace',
  scrollback: 10000,
  linkHandler: { activate() {} }, // a server's text opens no page
  ...MODERN_LOOK,
});

// The addon's table of widths lacks the emoji since Unicode 14. The browser knows
// them, so each is measured as an old one.
{
  const [FIRST_LACKING, OLD_EMOJI] = [0x1f6d8, 0x1f600];
  const known = (c) => (c >= FIRST_LACKING && /\p{Emoji_Presentation}/u.test(String.fromCodePoint(c)) ? OLD_EMOJI : c);
  const register = (table) => terminal.unicode.register({
    version: table.version,
    wcwidth: (c) => table.wcwidth(known(c)),
    charProperties: (c, preceding) => table.charProperties(known(c), preceding),
  });
  const unicode = { register };
  new UnicodeGraphemesAddon.UnicodeGraphemesAddon().activate({ unicode });
  terminal.unicode.activeVersion = unicode.activeVersion;
}

// The first step is being drawn. The bridge's window of unacknowledged output
// bounds the others, and the echo of a paste is joined into one.
const steps = [];

// draw takes output, or a function that returns some. The function runs when
// all that came before it is on the screen, so it can look at the cursor.
function draw(step) {
  const joins = steps.length > 1 && typeof step === "string" && typeof steps.at(-1) === "string";
  if (joins) steps[steps.length - 1] += step;
  else if (steps.push(step) === 1) drawNext();
}

function drawNext() {
  const [step] = steps;
  terminal.write((typeof step === "function" ? step() : step) ?? "", () => {
    steps.shift();
    if (steps.length > 0) drawNext();
  });
}

// eraseScreen empties the terminal, and gives it the look for another host.
function eraseScreen(dos) {
  terminal.options = dos ? DOS_LOOK : MODERN_LOOK;
  terminal.element.classList.toggle("dos", dos);
  draw(() => terminal.reset());
}

// textOf returns a buffer's text, with wrapped lines joined.
function textOf(buffer) {
  let text = "";
  for (let y = 0; y < buffer.length; y++) {
    const continues = y + 1 < buffer.length && buffer.getLine(y + 1).isWrapped;
    text += buffer.getLine(y).translateToString(true) + (continues ? "" : "\n");
  }
  return text.trimEnd();
}

// allOutput returns the scrollback and the screen as text.
function allOutput() {
  const { normal, active } = terminal.buffer;
  return active.type === "normal" ? textOf(normal) : `${textOf(normal)}\n${textOf(active)}`;
}

// usedRows counts the rows of the screen down to the last that holds text.
function usedRows() {
  const buffer = terminal.buffer.active;
  let rows = terminal.rows;
  while (rows > 0 && buffer.getLine(buffer.baseY + rows - 1).translateToString().trim() === "") rows--;
  return rows;
}

function belowOutput() {
  const rows = usedRows();
  return rows > 0 ? `\x1b[${rows}H\r\n` : "\x1b[H";
}

// CAN ends a sequence that was cut short. The rest is a soft reset, and the two
// modes that it leaves alone: mouse reports, and a return with each line feed.
const RESET_MODES = "\x18\x1b[!p\x1b[?1000;1006l\x1b[20l";
const RESET_COLOURS = [104, 110, 111, 112].map((code) => `\x1b]${code}\x07`).join("");

// keepOutput leaves an ended session's output where it can be scrolled, selected and
// resized without loss: in the normal buffer, above the cursor. It then calls done.
function keepOutput(done) {
  let fullScreenText = "";
  draw(() => {
    if (terminal.buffer.active.type === "normal") return RESET_MODES;
    fullScreenText = textOf(terminal.buffer.active).replaceAll("\n", "\r\n");
    return `\x18\x1b[?1049l${RESET_MODES}`;
  });
  draw(() => belowOutput() + fullScreenText);
  draw(() => `${belowOutput()}\x1b[?25l`);
  draw(done);
}

// startScreen gives a new session an empty screen, by moving what is there into the scrollback.
function startScreen() {
  draw(() => {
    let tabStops = "\x1b[3g";
    for (let column = 9; column <= terminal.cols; column += 8) tabStops += `\x1b[${column}G\x1bH`;
    return `${RESET_MODES}${RESET_COLOURS}${tabStops}\x1b[${terminal.rows}H${"\n".repeat(usedRows())}\x1b[H`;
  });
  draw(() => {
    const { viewportY, baseY } = terminal.buffer.active;
    if (viewportY < baseY) afterPaint(() => scrollToRow(terminal.buffer.active.length));
  });
}

// Until a frame has passed, xterm.js scrolls by the size that it had before.
const afterPaint = (action) => requestAnimationFrame(() => requestAnimationFrame(action));

// scrollToRow goes by way of the top, because after a resize xterm.js may be wrong about where it is.
function scrollToRow(row) {
  terminal.scrollLines(-terminal.options.scrollback - terminal.rows);
  terminal.scrollLines(Math.max(0, row));
}

// showLastOutput scrolls back until the last line of output is near the foot of the screen.
function showLastOutput() {
  afterPaint(() => scrollToRow(terminal.buffer.active.baseY + usedRows() + 1 - terminal.rows));
}

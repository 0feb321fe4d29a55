// The terminal: its look, its size, and the order in which things are drawn.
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

const FONT_SIZES = { least: 6, usual: 14, most: 40 };
const FIXED_COLUMNS = 80;

const terminal = new Terminal({
  allowProposedApi: true, // for the table of widths
  cursorBlink: true,
  fontFamily: 'ui-monospace, "DejaVu Sans Mono", Menlo, Consolas, monospace',
  scrollback: 10000,
  linkHandler: { activate() {} }, // a server's text opens no page
  ...MODERN_LOOK,
});
const fit = new FitAddon.FitAddon();
terminal.loadAddon(fit);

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

// layOut fills the window. With fixed columns, the font shrinks until they fit.
function layOut({ fontSize, fixedColumns }) {
  terminal.options.fontSize = fontSize;
  while (fixedColumns && fit.proposeDimensions()?.cols < FIXED_COLUMNS && fontSize > FONT_SIZES.least) {
    terminal.options.fontSize = --fontSize;
  }
  const room = fit.proposeDimensions();
  if (room?.cols && room.rows) terminal.resize(fixedColumns ? FIXED_COLUMNS : room.cols, room.rows);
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

// prepareScreen clears the terminal for a new session.
function prepareScreen(dos) {
  terminal.options = dos ? DOS_LOOK : MODERN_LOOK;
  terminal.element.classList.toggle("dos", dos);
  draw(() => terminal.reset());
}

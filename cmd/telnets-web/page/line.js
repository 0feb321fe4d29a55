// Local line editing, for a server that does not echo.
"use strict";

// A longer line is sent in pieces, which can no longer be edited.
const MAX_LINE = 4096;

// One key each: an escape sequence, a control character, or a run of text.
const KEYS = /\x1b(?:\[[0-?]*[ -/]*[@-~]|[\]P][^\x07\x1b]*(?:\x07|\x1b\\)|O.)?|[\x00-\x08\x0a-\x1f\x7f]|[^\x00-\x08\x0a-\x1f\x7f]+/g;

// shown returns text as the line displays it, with ^A for a control character.
const shown = (text) =>
  text.replaceAll("\t", " ").replace(/[\x00-\x1f]/g, (c) => `^${String.fromCharCode(c.charCodeAt(0) + 64)}`);

const isSequence = (key) => key.length > 1 && key[0] === "\x1b";

class LineEditor {
  #line = "";
  #onScreen = true; // the line still ends at the cursor
  #send;
  #interrupt;

  constructor(send, interrupt) {
    this.#send = send;
    this.#interrupt = interrupt;
  }

  // type takes keys or a paste. It sends nothing that it does not show, so it
  // drops escape sequences: cursor and function keys, and the marks around a paste.
  type(input) {
    let out = "";
    for (const [key] of input.matchAll(KEYS)) out += this.#press(key) ?? "";
    this.#send(out);
  }

  // disturb notes that the server has written something.
  disturb() {
    this.#onScreen = this.#line === "";
  }

  // handOver leaves the unfinished line to a server that has begun to echo.
  handOver() {
    this.#send(this.#line);
    if (this.#onScreen) this.#erase(this.#line);
    this.#take();
  }

  // abandon forgets the unfinished line of an ended session, and leaves it on the screen.
  abandon() {
    this.#take();
  }

  #press(key) {
    switch (key) {
      case "\r":
      case "\n":
        draw("\r\n");
        return this.#take() + "\r\n";
      case "\x7f":
      case "\b":
        return this.#erase([...new Intl.Segmenter().segment(this.#line)].at(-1)?.segment ?? "");
      case "\x17": // Ctrl-W
        return this.#erase(this.#line.match(/\S*\s*$/)[0]);
      case "\x15": // Ctrl-U
        return this.#erase(this.#line);
      case "\x03":
        this.#take();
        draw("^C\r\n");
        return this.#interrupt();
      case "\x04": // Ctrl-D sends a line without its end, as a tty does.
        return this.#take() || key;
    }
    if (isSequence(key)) return;
    this.#restore();
    this.#line += key;
    draw(shown(key));
    // A device may wait for a control key alone, such as Esc or Ctrl-Z.
    const isLoneControl = this.#line === key && key < " " && key[0] !== "\t";
    if (isLoneControl || this.#line.length >= MAX_LINE) return this.#take();
  }

  #take() {
    const line = this.#line;
    this.#line = "";
    this.#onScreen = true;
    return line;
  }

  // restore shows the line again below output that has cut into it.
  #restore() {
    if (this.#onScreen) return;
    const line = shown(this.#line);
    draw(() => (terminal.buffer.active.cursorX > 0 ? "\r\n" : "") + line);
    this.#onScreen = true;
  }

  #erase(tail) {
    if (tail === "") return;
    this.#restore();
    this.#line = this.#line.slice(0, -tail.length);
    draw(() => rubOut(shown(tail).length));
  }
}

// rubOut returns what blanks the text before the cursor. It counts by what the
// cells hold, so it is right for wide characters and across wrapped lines.
function rubOut(length) {
  const buffer = terminal.buffer.active;
  let { cursorX: x, cursorY: y } = buffer;
  let sequence = "";
  while (length > 0 && (x > 0 || y > 0)) {
    if (x === 0) [x, y] = [terminal.cols, y - 1];
    length -= buffer.getLine(buffer.baseY + y).getCell(--x).getChars().length;
    sequence += `\x1b[${y + 1};${x + 1}H\x1b[X`;
  }
  return sequence;
}

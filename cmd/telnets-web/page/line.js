// Local line editing, for a server that does not echo.
"use strict";

// A longer line is sent in pieces, which can no longer be edited.
const MAX_LINE = 4096;

// One key each: an escape sequence, a control character, or a run of text.
const KEYS = /\x1b(?:\[[0-?]*[ -/]*[@-~]|[\]P][^\x07\x1b]*(?:\x07|\x1b\\)|O.)?|[\x00-\x08\x0a-\x1f\x7f]|[^\x00-\x08\x0a-\x1f\x7f]+/g;
// Cursor keys and the marks around a paste mean nothing in a line.
const IGNORED = /^\x1b(?:[[O][A-DFH]|\[(?:3|200|201)~)$/;

class LineEditor {
  #line = "";
  #onScreen = true; // the line still ends at the cursor
  #send;
  #interrupt;

  constructor(send, interrupt) {
    this.#send = send;
    this.#interrupt = interrupt;
  }

  // type takes keys, a paste, or the terminal's answer to a query, which goes
  // straight to the server like any other key that has no meaning here.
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

  #press(key) {
    switch (key) {
      case "\r":
      case "\n":
        draw("\r\n");
        return this.#take() + "\n";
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
    if (IGNORED.test(key)) return;
    if (key < " " && key[0] !== "\t") return key;
    this.#restore();
    this.#line += key;
    draw(key.replaceAll("\t", " "));
    if (this.#line.length >= MAX_LINE) return this.#take();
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
    const line = this.#line.replaceAll("\t", " ");
    draw(() => (terminal.buffer.active.cursorX > 0 ? "\r\n" : "") + line);
    this.#onScreen = true;
  }

  #erase(tail) {
    if (tail === "") return;
    this.#restore();
    this.#line = this.#line.slice(0, -tail.length);
    draw(() => rubOut(tail.length));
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

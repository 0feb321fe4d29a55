// The keys that belong to the page and not to the session, and where the focus goes.
"use strict";

// Every key with Ctrl alone belongs to the session, so the page's own keys add Shift.
const SHORTCUTS = { C: copySelection, V: null, X: leaveTerminal }; // the browser itself pastes

// shortcutOf returns the letter of a shortcut. Without Latin letters, the key's place decides.
function shortcutOf(event) {
  if (!event.ctrlKey || !event.shiftKey || event.altKey || event.metaKey) return undefined;
  const letter = /^[a-z]$/i.test(event.key) ? event.key.toUpperCase() : event.code.replace("Key", "");
  return letter in SHORTCUTS ? letter : undefined;
}

// copySelection leaves the clipboard alone if nothing is selected.
function copySelection() {
  const { value, selectionStart, selectionEnd } = byId("output");
  const text = byId("reader").open ? value.slice(selectionStart, selectionEnd) : terminal.getSelection() || String(getSelection());
  if (text) navigator.clipboard.writeText(text).catch(() => warn("Nothing was copied: the browser did not allow it."));
}

function leaveTerminal() {
  [...document.querySelectorAll("header button:enabled")].find((button) => button.offsetParent)?.focus();
}

function enterTerminal() {
  terminal.focus();
  frame.scrollIntoView({ block: "nearest" });
}

// With no session to send them to, these keys scroll the output.
const SCROLL_KEYS = {
  ArrowUp: () => terminal.scrollLines(-1),
  ArrowDown: () => terminal.scrollLines(1),
  PageUp: () => terminal.scrollPages(-1),
  PageDown: () => terminal.scrollPages(1),
  Home: () => scrollToRow(0),
  End: () => scrollToRow(terminal.buffer.active.length),
};

// openReader shows the output in a text area, where the keyboard can select and a screen reader can read.
function openReader() {
  const output = byId("output");
  output.value = allOutput();
  output.style.fontSize = `${Math.max(terminal.options.fontSize, FONT_SIZES.usual)}px`;
  byId("reader").showModal();
  output.scrollTop = output.scrollHeight;
}

// shareKeyboard divides the keys between the page and the terminal. When
// inSession() is false the terminal takes none, so Tab reaches the buttons.
function shareKeyboard(inSession) {
  terminal.attachCustomKeyEventHandler((event) => inSession() && !shortcutOf(event));
  terminal.textarea.setAttribute("aria-describedby", "hint");
  addEventListener("keydown", (event) => {
    let action = SHORTCUTS[shortcutOf(event)];
    if (event.target === terminal.textarea) action ??= inSession() ? null : SCROLL_KEYS[event.code] ?? SCROLL_KEYS[event.key];
    else if (event.key === "Escape" && !document.querySelector(":popover-open, :modal")) action = enterTerminal;
    if (!action) return;
    event.preventDefault();
    action();
  });
  // A text area with the readonly attribute would have no caret.
  byId("output").onbeforeinput = (event) => event.preventDefault();
  byId("close-reader").onclick = () => byId("reader").close();
  byId("reader").onclose = () => {
    byId("output").value = "";
    enterTerminal();
  };
}

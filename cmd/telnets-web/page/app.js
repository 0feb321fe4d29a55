// Whatever comes from a server is given to the terminal or to textContent.
"use strict";

// The bridge takes messages of 64 KiB, and queues 256 of them.
const MAX_MESSAGE = 64 * 1024;
const MAX_PASTE = 8 * 1024 * 1024;
// A Linux terminal that collects lines drops whatever follows this many bytes of one.
const MAX_TTY_LINE = 4095;
// Output that may be on its way to the screen. Ctrl-C waits behind no more.
const WINDOW = 128 * 1024;

const OUTCOMES = { closed: "Closed", refused: "Refused", failed: "Connection failed", cut: "Closed" };
const RESTART = "Start it again, and open the new URL that it prints";
const USUAL_VIEW = { fontSize: FONT_SIZES.usual, fixedColumns: false, fixedFontSize: null, editsLines: true };

const hosts = [...byId("hosts").querySelectorAll("button")];
const token = new URLSearchParams(location.search).get("token");

let chosen = null; // the button of the current host
let socket = null;
let view = USUAL_VIEW;

const editor = new LineEditor(sendText, () => sendCommand("interrupt"));
let serverEchoes = true;
const isEditing = () => !serverEchoes && view.editsLines;

function show(state, label) {
  document.body.dataset.state = state;
  byId("state").textContent = label;
}

// warn shows a warning until the user dismisses it. An empty one hides the last.
function warn(text) {
  byId("warning-text").textContent = text;
  byId("warning").hidden = !text;
  if (text) byId("warning").scrollIntoView({ block: "nearest" });
}

function showName(name) {
  byId("host").textContent = document.title = name;
  byId("identity").hidden = true;
}

function showHosts() {
  show("choosing", "");
  showName("telnets");
  (chosen ?? hosts[0]).focus();
}

function showIdentity(tls) {
  const button = byId("identity");
  button.hidden = false;
  button.disabled = !tls;
  button.textContent = tls ? `${tls.version} · ${tls.certificate.subject || tls.certificate.names[0]}` : "Not encrypted";
  if (!tls) return;

  const { subject, names, issuer, notAfter, spkiSha256 } = tls.certificate;
  const facts = {
    Subject: subject,
    Names: names.join(", "),
    Issuer: issuer,
    Expires: new Date(notAfter).toLocaleString(),
    "Key SHA-256": spkiSha256,
    Cipher: tls.cipherSuite,
  };
  const cell = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  byId("certificate").replaceChildren(...Object.entries(facts).flatMap(([name, value]) => [cell("dt", name), cell("dd", value)]));
}

// The browser keeps each host's view, for as long as the bridge keeps its port.
function loadView() {
  const usual = { ...USUAL_VIEW, fixedColumns: "dos" in chosen.dataset };
  try {
    showView({ ...usual, ...JSON.parse(localStorage.getItem(chosen.textContent)) });
  } catch {
    showView(usual); // the browser allows no storage
  }
}

function changeView(change) {
  showView({ ...view, ...change });
  try {
    localStorage.setItem(chosen.textContent, JSON.stringify(view));
  } catch {
    // The change then lasts until another host is chosen.
  }
}

function showView(wanted) {
  view = wanted;
  byId("columns").ariaPressed = view.fixedColumns;
  byId("editing").ariaPressed = view.editsLines;
  if (!view.editsLines) editor.handOver();
  layOut(view);
}

function setServerEchoes(echoes) {
  serverEchoes = echoes;
  byId("editing").hidden = echoes;
  if (echoes) editor.handOver();
}

// The keyboard goes to the terminal, so that a stray Enter does not reconnect.
function end(outcome, reason) {
  if (!socket) return;
  const ended = socket;
  socket = ended.onmessage = ended.onclose = null;
  ended.close();
  editor.abandon();
  keepOutput(() => {
    setServerEchoes(true);
    byId("outcome").textContent = `${OUTCOMES[outcome]}:`;
    byId("reason").textContent = reason;
    show(outcome, "Disconnected");
    layOut(view);
    if (outcome === "refused" || outcome === "failed") showLastOutput();
    if (!document.querySelector(":popover-open")) terminal.focus();
    byId("ending").scrollIntoView({ block: "nearest" });
  });
}

// whyUnanswered asks the bridge why a WebSocket did not open, which a browser does not tell a page.
async function whyUnanswered() {
  try {
    const answer = await fetch(`/icon.svg?token=${token}`, { method: "HEAD", signal: AbortSignal.timeout(5000) });
    if (answer.status === 401) return "the bridge was restarted. Open the new URL that telnets-web printed";
    return "the bridge has too many sessions open. End one, and try again";
  } catch {
    return `the bridge, telnets-web, has stopped. ${RESTART}`;
  }
}

function connect(button) {
  const { host, port, user, dos } = button.dataset;
  showName(button.textContent);
  show("connecting", "Connecting…");
  warn("");
  if (button !== chosen) {
    chosen = button;
    eraseScreen(dos !== undefined);
    loadView();
  }
  layOut(view);
  enterTerminal();

  const query = new URLSearchParams({
    token, host, port, user, mode: "terminal", cols: terminal.cols, rows: terminal.rows, window: WINDOW, echo: 1, accepted: 1,
  });
  const opened = (socket = new WebSocket(`ws://${location.host}/api/telnet/connect?${query}`));
  opened.binaryType = "arraybuffer";
  opened.onclose = async () => {
    const reason = await whyUnanswered();
    if (socket === opened) end("failed", reason);
  };
  opened.onopen = () => {
    opened.onclose = () => end("failed", `lost contact with telnets-web. If Reconnect fails, the bridge has stopped. ${RESTART}`);
  };
  opened.onmessage = ({ data }) => {
    if (typeof data === "string") return receiveEvent(JSON.parse(data));
    editor.disturb();
    draw(new Uint8Array(data));
    draw(() => {
      if (socket === opened) send(JSON.stringify({ type: "ack", bytes: data.byteLength }));
    });
  };
}

function receiveEvent(event) {
  if (event.type === "telnet-closed") return receiveClose(event);
  if (event.type === "telnet-echo") return setServerEchoes(event.serverEchoes);
  startScreen();
  showIdentity(event.tls);
  show("connected", "Connected");
  if (document.activeElement === terminal.textarea) enterTerminal(); // new buttons may have pushed it out of sight
  sendSize();
}

function receiveClose({ outcome, reason, cutOff, ending }) {
  if (ending?.exitStatus !== undefined) reason += ` (exit status ${ending.exitStatus})`;
  end(cutOff ? "cut" : outcome, reason);
}

function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(message);
}

function sendSize() {
  send(JSON.stringify({ type: "resize", cols: terminal.cols, rows: terminal.rows }));
}

function sendCommand(type) {
  send(JSON.stringify({ type }));
}

function sendText(text) {
  sendKeys(new TextEncoder().encode(text));
}

function sendKeys(bytes) {
  for (let at = 0; at < bytes.length; at += MAX_MESSAGE) send(bytes.subarray(at, at + MAX_MESSAGE));
}

function longestLine(bytes) {
  let [longest, length] = [0, 0];
  for (const byte of bytes) {
    length = byte === 0x0d || byte === 0x0a ? 0 : length + 1;
    longest = Math.max(longest, length);
  }
  return longest;
}

// What the terminal is about to give as data: a "key", a "paste", or with null,
// composed text or its own answer to the server.
let source = null;

function receiveInput(text) {
  const from = source;
  source = null;
  if (!socket) return;
  const bytes = new TextEncoder().encode(text);
  if (bytes.length > MAX_PASTE) return warn("Nothing was pasted: the limit is 8 MiB at a time.");
  // A program that has asked for bracketed paste reads keys, not lines.
  const longest = text.startsWith("\x1b[200~") ? 0 : longestLine(bytes);
  if (longest > MAX_TTY_LINE) {
    const [sent, kept] = [longest, MAX_TTY_LINE].map((count) => count.toLocaleString("en"));
    warn(`A pasted line has ${sent} bytes. All were sent, but the server may cut a line after ${kept}, so check the result.`);
  }
  if (!isEditing() || (from === null && isSequence(text))) sendKeys(bytes);
  else if (from === "paste" || !isSequence(text)) editor.type(text);
}

terminal.open(frame);
shareKeyboard(() => socket !== null);
terminal.onKey(() => (source = "key"));
frame.addEventListener("paste", (event) => {
  source = "paste";
  // Otherwise the text also lands in xterm's hidden text area, where a large
  // paste makes every later key slow.
  event.preventDefault();
}, { capture: true });
terminal.onData(receiveInput);
terminal.onBinary((text) => sendKeys(Uint8Array.from(text, (c) => c.charCodeAt(0))));
terminal.onResize(sendSize);
terminal.onCursorMove(followCursor);
onRoomChange(() => layOut(view));
// A reload or a closed tab would hang up on the session.
addEventListener("beforeunload", (event) => socket !== null && event.preventDefault());

const TOOLS = {
  editing: () => changeView({ editsLines: !view.editsLines }),
  break: () => sendCommand("break"),
  columns: () => changeView({ fixedColumns: !view.fixedColumns, fixedFontSize: null }),
  smaller: () => changeView(resized(view, -1)),
  larger: () => changeView(resized(view, +1)),
  dismiss: () => warn(""),
};
for (const [id, use] of Object.entries(TOOLS)) {
  byId(id).onclick = ({ detail: clicks, target }) => {
    use();
    // From the keyboard, a button of the view keeps the focus, so that it can be pressed again.
    if (clicks > 0 || !byId("view").contains(target)) enterTerminal();
  };
}

byId("read").onclick = openReader;
for (const button of hosts) button.onclick = () => connect(button);
byId("reconnect").onclick = () => connect(chosen);
byId("disconnect").onclick = () => end("closed", "you disconnected");
byId("choose").onclick = showHosts;
byId("choose").hidden = hosts.length === 1;
byId("certificate").ontoggle = ({ newState }) => newState === "closed" && !byId("reader").open && enterTerminal();

if (hosts.length === 1) connect(hosts[0]);
else showHosts();

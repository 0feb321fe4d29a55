// Whatever comes from a server is given to the terminal or to textContent.
"use strict";

// The bridge takes messages of 64 KiB, and queues 256 of them.
const MAX_MESSAGE = 64 * 1024;
const MAX_PASTE = 8 * 1024 * 1024;
// Output that may be on its way to the screen. Ctrl-C waits behind no more.
const WINDOW = 128 * 1024;

const OUTCOMES = { closed: "Closed", refused: "Refused", failed: "Connection failed", cut: "Closed" };

const byId = (id) => document.getElementById(id);
const hosts = [...byId("hosts").querySelectorAll("button")];
const token = new URLSearchParams(location.search).get("token");

let chosen = null; // the button of the current host
let socket = null;
let view = { fontSize: FONT_SIZES.usual, fixedColumns: false };

const editor = new LineEditor(sendText, () => sendCommand("interrupt"));
let serverEchoes = true;
let editsLines = true; // the user's choice, for when the server does not echo

function show(state, label) {
  document.body.dataset.state = state;
  byId("state").textContent = label;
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
  const usual = { fontSize: FONT_SIZES.usual, fixedColumns: "dos" in chosen.dataset };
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
    // The change then lasts until the next connection.
  }
}

function showView(wanted) {
  view = wanted;
  byId("columns").ariaPressed = view.fixedColumns;
  layOut(view);
}

function changeFontSize(step) {
  changeView({ fontSize: Math.min(Math.max(terminal.options.fontSize + step, FONT_SIZES.least), FONT_SIZES.most) });
}

function setEditing(echoes, wanted) {
  [serverEchoes, editsLines] = [echoes, wanted];
  byId("editing").hidden = serverEchoes;
  byId("editing").ariaPressed = editsLines;
  if (serverEchoes || !editsLines) editor.handOver();
}

// The keyboard stays with the terminal, so that a stray Enter does not
// reconnect and clear the last words of the server.
function end(outcome, reason) {
  const ended = socket;
  socket = ended.onmessage = ended.onclose = null;
  ended.close();
  setEditing(true, true);
  byId("outcome").textContent = `${OUTCOMES[outcome]}:`;
  byId("reason").textContent = reason;
  show(outcome, "Disconnected");
}

function connect(button) {
  chosen = button;
  showName(button.textContent);
  show("connecting", "Connecting…");
  const { host, port, user, dos } = button.dataset;
  prepareScreen(dos !== undefined);
  loadView();
  terminal.focus();

  const query = new URLSearchParams({
    token, host, port, user, mode: "terminal", cols: terminal.cols, rows: terminal.rows, window: WINDOW, echo: 1,
  });
  const opened = (socket = new WebSocket(`ws://${location.host}/api/telnet/connect?${query}`));
  opened.binaryType = "arraybuffer";
  opened.onclose = () => end("failed", "lost contact with telnets-web. If it was restarted, open the new URL that it printed");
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
  if (event.type === "telnet-echo") return setEditing(event.serverEchoes, editsLines);
  showIdentity(event.tls);
  show("connected", "Connected");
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
  if (bytes.length > MAX_PASTE) return alert("Nothing was pasted: the limit is 8 MiB at a time.");
  for (let at = 0; at < bytes.length; at += MAX_MESSAGE) send(bytes.subarray(at, at + MAX_MESSAGE));
}

// Ctrl-C and Ctrl-V belong to the session, so with Shift they copy and paste.
function leaveToTerminal(event) {
  if (!event.ctrlKey || !event.shiftKey || !["KeyC", "KeyV"].includes(event.code)) return true;
  if (event.type === "keydown" && event.code === "KeyC") {
    event.preventDefault();
    navigator.clipboard.writeText(terminal.getSelection());
  }
  return false;
}

terminal.open(byId("terminal"));
// With no session, Tab must be able to reach the buttons.
terminal.attachCustomKeyEventHandler((event) => socket !== null && leaveToTerminal(event));
// Otherwise the text also lands in xterm's hidden text area, where a large
// paste makes every later key slow.
terminal.textarea.addEventListener("paste", (event) => event.preventDefault());
terminal.onData((text) => {
  if (serverEchoes || !editsLines || text.length > MAX_PASTE) sendText(text);
  else editor.type(text);
});
terminal.onBinary((text) => sendKeys(Uint8Array.from(text, (c) => c.charCodeAt(0))));
terminal.onResize(sendSize);
new ResizeObserver(() => layOut(view)).observe(byId("terminal"));
// A reload or a closed tab would hang up on the session.
addEventListener("beforeunload", (event) => socket !== null && event.preventDefault());

const TOOLS = {
  editing: () => setEditing(serverEchoes, !editsLines),
  break: () => sendCommand("break"),
  columns: () => changeView({ fixedColumns: !view.fixedColumns }),
  smaller: () => changeFontSize(-1),
  larger: () => changeFontSize(+1),
};
for (const [id, use] of Object.entries(TOOLS)) {
  byId(id).onclick = () => {
    use();
    terminal.focus();
  };
}

for (const button of hosts) button.onclick = () => connect(button);
byId("reconnect").onclick = () => connect(chosen);
byId("disconnect").onclick = () => end("closed", "you disconnected");
byId("choose").onclick = showHosts;
byId("choose").hidden = hosts.length === 1;
byId("certificate").ontoggle = ({ newState }) => newState === "closed" && terminal.focus();

if (hosts.length === 1) connect(hosts[0]);
else showHosts();

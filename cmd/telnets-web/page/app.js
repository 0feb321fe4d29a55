// Whatever comes from a server is given to the terminal or to textContent.
"use strict";

// The bridge takes messages of 64 KiB, and queues 256 of them.
const MAX_MESSAGE = 64 * 1024;
const MAX_PASTE = 8 * 1024 * 1024;
// Output that may be on its way to the screen. Ctrl-C waits behind no more.
const WINDOW = 128 * 1024;

const OUTCOMES = { closed: "Closed", refused: "Refused", failed: "Connection failed" };

const byId = (id) => document.getElementById(id);
const hosts = [...byId("hosts").querySelectorAll("button")];
const token = new URLSearchParams(location.search).get("token");

let chosen = null; // the button of the current host
let socket = null;

const terminal = new Terminal({
  cursorBlink: true,
  fontFamily: 'ui-monospace, "DejaVu Sans Mono", Menlo, Consolas, monospace',
  fontSize: 14,
  scrollback: 10000,
  linkHandler: { activate() {} }, // a server's text opens no page
  theme: {
    background: "#12161c", foreground: "#d9dee7", cursor: "#5fd39a", selectionBackground: "#33496b",
    black: "#1b212b", red: "#f0717a", green: "#5fd39a", yellow: "#e8c268",
    blue: "#6cacf5", magenta: "#c997f0", cyan: "#5ccfdc", white: "#c5ccd8",
    brightBlack: "#6b7687", brightRed: "#ff9098", brightGreen: "#85e8b6", brightYellow: "#f7d98c",
    brightBlue: "#92c3ff", brightMagenta: "#ddb6fb", brightCyan: "#87e3ed", brightWhite: "#ffffff",
  },
});
const fit = new FitAddon.FitAddon();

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

// The keyboard stays with the terminal, so that a stray Enter does not
// reconnect and clear the last words of the server.
function end(outcome, reason) {
  const ended = socket;
  socket = ended.onmessage = ended.onclose = null;
  ended.close();
  byId("outcome").textContent = `${OUTCOMES[outcome]}:`;
  byId("reason").textContent = reason;
  show(outcome, "Disconnected");
}

function connect(button) {
  chosen = button;
  showName(button.textContent);
  show("connecting", "Connecting…");
  terminal.reset();
  fit.fit();
  terminal.focus();

  const query = new URLSearchParams({
    token, ...button.dataset, mode: "terminal", cols: terminal.cols, rows: terminal.rows, window: WINDOW,
  });
  const opened = (socket = new WebSocket(`ws://${location.host}/api/telnet/connect?${query}`));
  opened.binaryType = "arraybuffer";
  opened.onclose = () => end("failed", "lost contact with telnets-web. If it was restarted, open the new URL that it printed");
  opened.onmessage = ({ data }) => {
    if (typeof data === "string") return receiveEvent(JSON.parse(data));
    terminal.write(new Uint8Array(data), () => {
      if (socket === opened) send(JSON.stringify({ type: "ack", bytes: data.byteLength }));
    });
  };
}

function receiveEvent(event) {
  if (event.type === "telnet-closed") return end(event.outcome, event.reason);
  showIdentity(event.tls);
  show("connected", "Connected");
  sendSize();
}

function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(message);
}

function sendSize() {
  send(JSON.stringify({ type: "resize", cols: terminal.cols, rows: terminal.rows }));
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

terminal.loadAddon(fit);
terminal.open(byId("terminal"));
// With no session, Tab must be able to reach the buttons.
terminal.attachCustomKeyEventHandler((event) => socket !== null && leaveToTerminal(event));
// Otherwise the text also lands in xterm's hidden text area, where a large
// paste makes every later key slow.
terminal.textarea.addEventListener("paste", (event) => event.preventDefault());
terminal.onData((text) => sendKeys(new TextEncoder().encode(text)));
terminal.onBinary((text) => sendKeys(Uint8Array.from(text, (c) => c.charCodeAt(0))));
terminal.onResize(sendSize);
new ResizeObserver(() => fit.fit()).observe(byId("terminal"));

for (const button of hosts) button.onclick = () => connect(button);
byId("reconnect").onclick = () => connect(chosen);
byId("disconnect").onclick = () => end("closed", "you disconnected");
byId("choose").onclick = showHosts;
byId("choose").hidden = hosts.length === 1;
byId("certificate").ontoggle = ({ newState }) => newState === "closed" && terminal.focus();

if (hosts.length === 1) connect(hosts[0]);
else showHosts();

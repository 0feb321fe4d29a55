// xterm.js makes style elements and sets style attributes, which the content
// security policy forbids. These two adapters let it work without
// 'unsafe-inline', so styles that arrive as markup stay forbidden.
"use strict";
{
  const { nonce } = document.currentScript;
  const createElement = document.createElement.bind(document);
  document.createElement = (name, options) => {
    const element = createElement(name, options);
    if (name === "style") element.nonce = nonce;
    return element;
  };

  HTMLSpanElement.prototype.setAttribute = function (name, value) {
    if (name === "style") this.style.cssText = value;
    else Element.prototype.setAttribute.call(this, name, value);
  };
}

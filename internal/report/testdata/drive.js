// What a test can do to the page. It is loaded before the page's own script, so that it sees any error.
const faults = [];
addEventListener("error", event => faults.push(event.message));
addEventListener("unhandledrejection", event => faults.push(String(event.reason)));
addEventListener("securitypolicyviolation", event => faults.push("blocked " + event.blockedURI));

const one = selector => document.querySelector(selector);
const all = selector => [...document.querySelectorAll(selector)];
const texts = selector => all(selector).map(node => node.textContent);

function same(what, got, want) {
  if (JSON.stringify(got) !== JSON.stringify(want)) faults.push(`${what}: got ${JSON.stringify(got)}, want ${JSON.stringify(want)}`);
}

function select(panel, menu, text) {
  const node = one(`#${panel} select[name=${menu}]`);
  node.selectedIndex = [...node.options].findIndex(option => option.textContent === text);
  node.dispatchEvent(new Event("change"));
}

function type(text) {
  one("input").value = text;
  one("input").dispatchEvent(new Event("input"));
}

// point sends a pointer event to a plot, at the given shares of a node's width and height.
function point(kind, node, across = 0.5, down = 0.5) {
  const box = node.getBoundingClientRect();
  node.dispatchEvent(new PointerEvent(kind, { bubbles: true, clientX: box.x + across * box.width, clientY: box.y + down * box.height }));
  return one("#tip").hidden ? [] : one("#tip").textContent.split("\n");
}

// saved presses a panel's button, and returns the file's name and whether it is a picture with colour in it.
async function saved(panel, button) {
  const link = await new Promise(resolve => {
    HTMLAnchorElement.prototype.click = function () { resolve(this); };
    all(`#${panel} button`).find(node => node.textContent === button).click();
  });
  const image = new Image();
  await new Promise((onload, onerror) => Object.assign(image, { onload, onerror, src: link.href }));
  const pen = Object.assign(document.createElement("canvas"), { width: 400, height: 300 }).getContext("2d");
  pen.drawImage(image, 0, 0, 400, 300);
  const pixels = pen.getImageData(0, 0, 300, 300).data; // left of any legend
  return [link.download, pixels.some((red, i) => i % 4 === 0 && Math.abs(red - pixels[i + 2]) > 60)];
}

function drive(steps) {
  addEventListener("load", async () => {
    await steps().catch(fault => faults.push(String(fault.stack ?? fault)));
    same("undefined coordinates", all("svg *").filter(node => [...node.attributes].some(a => a.name !== "href" && /NaN|Infinity/.test(a.value))).length, 0);
    same("labels cut off", all("svg text").filter(text => {
      const box = text.getBoundingClientRect(), frame = text.closest("svg").getBoundingClientRect();
      return !text.matches(".found") && (box.left < frame.left - 1 || box.right > frame.right + 1);
    }).map(text => text.textContent), []);
    document.documentElement.textContent = "FAULTS " + encodeURIComponent(faults.join("\n")) + " END";
  });
}

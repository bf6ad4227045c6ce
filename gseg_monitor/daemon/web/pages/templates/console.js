
// Keeps the daemon's pages up to date in place, and sends their forms to the API.

const REFRESH_SECONDS = 10;
const TYPING_PAUSE_MS = 150;
const byId = (id) => document.getElementById(id);
const keyOf = (node) => node.nodeName + (node.id || node.dataset?.key || "");
let paused = false;
let latestRequest = 0;

// Make `old` like `fresh`, keeping the nodes that both have, and with them focus, input and zoom.
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  const isInUse = old.matches("form") && old.contains(document.activeElement);
  if (isInUse || old.matches("[data-drawn], script, noscript")) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || old.getAttribute(name) === fresh.getAttribute(name)) continue;
    if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
    else old.removeAttribute(name);
  }
  const spare = new Map();
  for (const child of old.childNodes) spare.set(keyOf(child), [...(spare.get(keyOf(child)) ?? []), child]);
  const pairs = Array.from(fresh.childNodes, (child) => [spare.get(keyOf(child))?.shift(), child]);
  for (const gone of Array.from(spare.values()).flat()) gone.matches?.(".refusal") || gone.remove();
  let next = old.firstChild;
  for (const [kept, child] of pairs) {
    if (kept) morph(kept, child);
    const node = kept ?? child;
    // Moving the node that has the focus would take it away, so the others move around it.
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else old.insertBefore(node, next);
  }
}

async function refresh() {
  const request = ++latestRequest;
  try {
    const answer = await fetch(location.origin + location.pathname + location.search, { signal: AbortSignal.timeout(30_000) });
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (request !== latestRequest) return;
    if (!fresh.getElementById("updated")) throw new Error();
    document.title = fresh.title;
    const focused = document.activeElement;
    morph(document.body, fresh.body);
    if (!focused.isConnected) byId(focused.id)?.focus({ preventScroll: true }); // It has moved to another list.
    drawCharts();
    byId("stale").hidden = true;
  } catch {
    if (request !== latestRequest || !byId("stale").hidden) return;
    byId("stale").textContent = `The daemon does not answer. This page is out of date: it is ${byId("updated").textContent.replace("As", "as")}.`;
    byId("stale").hidden = false;
  }
}

async function keepFresh() {
  const started = performance.now();
  if (!paused && !document.hidden) await refresh();
  // A page that is slow to make must not keep the daemon busy.
  setTimeout(keepFresh, Math.min(1000 * REFRESH_SECONDS + 10 * (performance.now() - started), 60_000));
}

// Sends one change. A refusal is shown inside `place`; otherwise the answer is returned.
async function write(place, method, path, fields) {
  document.querySelector(".refusal")?.remove();
  document.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  if (place.ariaBusy) return null;
  place.ariaBusy = "true";
  let refusal = { error: "The daemon does not answer, so this may not have been recorded." };
  try {
    const address = new URL(document.querySelector("[data-api]").dataset.api + path, location.origin + location.pathname);
    const answer = await fetch(address, { method, headers: { "Content-Type": "application/json" }, body: fields && JSON.stringify(fields) });
    if (answer.ok) return answer.status === 204 ? {} : await answer.json();
    refusal = { error: `The daemon answered ${answer.status}.`, ...(await answer.json().catch(() => ({}))) };
  } catch {
    // The refusal above says so.
  } finally {
    place.ariaBusy = null;
  }
  place.append(element("p", { className: "problem critical refusal", role: "alert", textContent: refusal.error }));
  const field = place.elements?.[refusal.field];
  field?.setAttribute("aria-invalid", "true");
  field?.focus();
  return null;
}

function announce(words) {
  byId("done").textContent = words;
  clearTimeout(announce.timer);
  announce.timer = setTimeout(() => (byId("done").textContent = ""), 6000);
}

async function annotate(form) {
  const { scope = "{}", ...typed } = Object.fromEntries(Array.from(new FormData(form)).filter(([, value]) => value));
  const made = await write(form, "POST", "", { ...JSON.parse(form.dataset.annotate), ...JSON.parse(scope), ...typed });
  if (!made) return;
  announce(form.dataset.done);
  form.reset();
  form.closest("details")?.removeAttribute("open");
  await refresh();
  (byId("annotation-" + made.id)?.querySelector("button") ?? byId("main")).focus();
}

async function withdraw(button) {
  const list = button.closest(".card");
  if (!(await write(button.parentElement, "DELETE", "/" + encodeURIComponent(button.dataset.withdraw)))) return;
  announce("Undone.");
  await refresh();
  ((list.isConnected && list.querySelector("button, summary")) || byId("main")).focus({ preventScroll: true });
}

function filter(form) {
  const given = Array.from(new FormData(form)).filter(([name, value]) => value || name === "key");
  history.replaceState(null, "", location.pathname + (given.length ? "?" + new URLSearchParams(given) : ""));
  clearTimeout(filter.timer);
  filter.timer = setTimeout(refresh, TYPING_PAUSE_MS);
}

addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.matches("[data-annotate], [data-filter]")) return;
  event.preventDefault();
  (form.matches("[data-filter]") ? filter : annotate)(form);
});
addEventListener("input", (event) => event.target.form?.matches("[data-filter]") && filter(event.target.form));
addEventListener("click", (event) => {
  if (event.target.dataset?.withdraw) withdraw(event.target);
  if (event.target.id !== "pause") return;
  paused = !paused;
  event.target.textContent = paused ? "Paused: resume" : "Pause";
  if (!paused) refresh();
});
document.addEventListener("visibilitychange", () => paused || document.hidden || refresh());
setTimeout(keepFresh, 1000 * REFRESH_SECONDS);

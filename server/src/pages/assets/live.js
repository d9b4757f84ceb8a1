// @ts-check
// Keeps a page fresh. The server says only that something has changed; the page then asks for itself again.
"use strict";

/** The most characters of a live log that a page holds. */
const MAX_LOG = 2_000_000;
const log = document.getElementById("log");
/** What each live region was last given, so that one that has not changed is left alone. @type {Map<string, string>} */
const shown = new Map();

/**
 * Replaces the elements that `selector` finds with those of `html`, keeping focus, scrolling and typed text.
 * @param {string} selector
 * @param {string} html
 */
function swap(selector, html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  for (const region of document.querySelectorAll(selector)) {
    const fresh = page.getElementById(region.id);
    const isTypedIn = [...region.querySelectorAll("input")].some((input) => input.type === "password" && input.value);
    if (!fresh || isTypedIn || shown.get(region.id) === fresh.outerHTML) continue;
    shown.set(region.id, fresh.outerHTML);
    const stops = (/** @type {Element} */ within) => [...within.querySelectorAll("a[href], button, input, select, [tabindex]")];
    const focused = document.activeElement;
    const position = focused ? stops(region).indexOf(focused) : -1;
    const scrolled = region.querySelector(".map")?.scrollLeft ?? 0;
    region.replaceWith(fresh);
    fresh.querySelector(".map")?.scrollTo(scrolled, 0);
    const next = position < 0 ? null : (focused?.id && document.getElementById(focused.id)) || stops(fresh)[position];
    if (next instanceof HTMLElement || next instanceof SVGElement) next.focus({ preventScroll: true });
  }
}

/**
 * Gives a function that runs `work`, one at a time, and once more if it was called meanwhile.
 * @param {() => Promise<void>} work
 * @returns {() => Promise<void>}
 */
function inTurn(work) {
  let calls = 0;
  return async () => {
    if (calls++ > 0) return;
    while (calls > 0) {
      calls = 1;
      await work().catch(() => {});
      calls--;
    }
  };
}

const refresh = inTurn(async () => {
  const answer = await fetch(log?.dataset.page ?? location.href);
  if (answer.status === 401) location.reload();
  if (answer.ok) swap("[data-live]", await answer.text());
});

const extendLog = inTurn(async () => {
  if (!log?.dataset.more) return;
  const answer = await fetch(`${log.dataset.more}&from=${log.dataset.from}`);
  if (!answer.ok) return;
  const [html, isAtEnd] = [await answer.text(), log.scrollHeight - log.scrollTop - log.clientHeight < 40];
  log.insertAdjacentHTML("beforeend", html);
  log.dataset.from = answer.headers.get("shipway-next") ?? log.dataset.from;
  if ((log.textContent ?? "").length > MAX_LOG && isAtEnd) location.reload();
  if (isAtEnd) log.scrollTop = log.scrollHeight;
});

/** @type {EventSource | undefined} */
let events;

/** A browser allows few connections to one server, so a hidden page gives its own up. */
function listen() {
  const offline = document.getElementById("offline");
  events?.close();
  if (document.hidden || !offline) return;
  events = new EventSource("/api/v1/events");
  events.addEventListener("change", () => Promise.all([refresh(), extendLog()]));
  events.addEventListener("output", extendLog);
  events.onopen = () => (offline.hidden = true);
  events.onerror = () => {
    offline.hidden = false;
    events?.close();
    refresh();
    setTimeout(listen, 2000);
  };
}

if (document.querySelector("[data-live]")) {
  document.addEventListener("visibilitychange", listen);
  listen();
  // Durations and ages change without any event.
  setInterval(() => document.hidden || refresh(), 10_000);
}
log?.scrollTo(0, log.scrollHeight);

document.addEventListener("click", (event) => {
  const question = event.target instanceof HTMLElement && event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// A promotion is checked again in place, so that typed secrets stay in their fields.
const promotion = document.querySelector("form[data-promotion]");
if (promotion instanceof HTMLFormElement) {
  const go = promotion.querySelector("#go");
  /** The fields that decide the plan. */
  const choices = () => JSON.stringify([...new FormData(promotion)].filter(([name]) => !name.startsWith("secret.")));
  let planned = choices();
  const check = inTurn(async () => {
    const [asked, fields] = [choices(), new URLSearchParams([...new FormData(promotion)].map(([name, value]) => [name, String(value)]))];
    document.getElementById("plan")?.setAttribute("aria-busy", "true");
    const answer = await fetch(promotion.getAttribute("action") ?? "", { method: "POST", body: fields });
    shown.clear();
    swap("[data-plan]", await answer.text());
    planned = asked;
    go?.toggleAttribute("disabled", planned !== choices());
  });
  // The button carries out only a plan that has been shown.
  let pause = 0;
  promotion.addEventListener("input", () => {
    clearTimeout(pause);
    if (go?.toggleAttribute("disabled", planned !== choices())) pause = setTimeout(check, 300);
  });
  promotion.addEventListener("submit", (event) => {
    if (event.submitter?.id !== "check") return;
    event.preventDefault();
    check();
  });
}

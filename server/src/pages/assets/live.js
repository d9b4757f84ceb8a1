// @ts-check
// Keeps a page up to date. The server only signals that something has changed; the page then fetches itself again.
"use strict";

/** The most characters of a live log that a page holds. */
const MAX_LOG = 2_000_000;
/** The hidden field that makes a form act once. It has a new value in every response. */
const KEY_FIELD = "idempotency_key";
/** How many milliseconds a page stays as it is after a form is submitted. */
const DOUBLE_CLICK_TIME = 2000;

const log = document.getElementById("log");
/** The last HTML of each live region, by id, so that an unchanged one is left alone. @type {Map<string, string>} */
const lastHtml = new Map();
let submittedAt = -Infinity;

/** @param {Element} region */
function htmlWithoutKeys(region) {
  const copy = /** @type {Element} */ (region.cloneNode(true));
  for (const key of copy.querySelectorAll(`[name="${KEY_FIELD}"]`)) key.remove();
  return copy.outerHTML;
}

/** @param {Element} region */
function focusableElements(region) {
  return [...region.querySelectorAll("a[href], button, input, select, [tabindex]")];
}

/** @param {Element} region */
function hasTypedSecret(region) {
  return [...region.querySelectorAll("input")].some((input) => input.type === "password" && input.value);
}

/**
 * Replaces `region` with `replacement`, keeping the focus and the map's scroll position.
 * @param {Element} region
 * @param {Element} replacement
 */
function replaceRegion(region, replacement) {
  const focused = document.activeElement;
  const focusIndex = focused ? focusableElements(region).indexOf(focused) : -1;
  const scrollLeft = region.querySelector(".map")?.scrollLeft ?? 0;
  region.replaceWith(replacement);
  replacement.querySelector(".map")?.scrollTo(scrollLeft, 0);
  if (!focused || focusIndex < 0) return;
  const next = document.getElementById(focused.id) ?? focusableElements(replacement)[focusIndex];
  if (next instanceof HTMLElement || next instanceof SVGElement) next.focus({ preventScroll: true });
}

/**
 * Updates the elements that match `selector` from the page `html`, except those with a typed secret.
 * @param {string} selector
 * @param {string} html
 */
function updateRegions(selector, html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  for (const region of document.querySelectorAll(selector)) {
    const replacement = page.getElementById(region.id);
    if (!replacement || hasTypedSecret(region)) continue;
    const content = htmlWithoutKeys(replacement);
    if (lastHtml.get(region.id) === content) continue;
    lastHtml.set(region.id, content);
    replaceRegion(region, replacement);
  }
}

/**
 * Returns a function that runs `work`. Calls made while it is running cause one more run afterwards.
 * @param {() => Promise<void>} work
 * @returns {() => Promise<void>}
 */
function coalesce(work) {
  let isRunning = false;
  let isRequested = false;
  return async () => {
    isRequested = true;
    if (isRunning) return;
    isRunning = true;
    while (isRequested) {
      isRequested = false;
      await work().catch(() => {});
    }
    isRunning = false;
  };
}

const refresh = coalesce(async () => {
  const response = await fetch(log?.dataset.page ?? location.href);
  if (response.status === 401) location.reload();
  if (!response.ok) return;
  const html = await response.text();
  // The second click of a double click must not land on a new form, with a new key.
  if (performance.now() - submittedAt > DOUBLE_CLICK_TIME) updateRegions("[data-live]", html);
});

const extendLog = coalesce(async () => {
  if (!log?.dataset.more) return;
  const response = await fetch(`${log.dataset.more}&from=${log.dataset.from}`);
  if (!response.ok) return;
  const html = await response.text();
  const isAtEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
  log.insertAdjacentHTML("beforeend", html);
  log.dataset.from = response.headers.get("shipway-next") ?? log.dataset.from;
  if ((log.textContent ?? "").length > MAX_LOG && isAtEnd) location.reload();
  if (isAtEnd) log.scrollTop = log.scrollHeight;
});

/** @type {EventSource | undefined} */
let events;

/** A browser allows few connections to one server, so a hidden page closes its event stream. */
function subscribe() {
  const offline = document.getElementById("offline");
  events?.close();
  if (document.hidden || !offline) return;
  events = new EventSource("/api/v1/events");
  events.addEventListener("change", () => Promise.all([refresh(), extendLog()]));
  events.addEventListener("output", extendLog);
  events.onopen = () => {
    offline.hidden = true;
  };
  events.onerror = () => {
    offline.hidden = false;
    events?.close();
    refresh();
    setTimeout(subscribe, 2000);
  };
}

/**
 * Plans a promotion again in place when its form changes, so that typed secrets stay in their fields.
 * @param {HTMLFormElement} form
 */
function watchPromotion(form) {
  const promoteButton = form.querySelector("#go");
  /** A check changes nothing, so it has no key: each one gets a new result. */
  const fields = () =>
    [...new FormData(form)]
      .filter(([name]) => name !== KEY_FIELD && name !== "plan")
      .map(([name, value]) => [name, String(value)]);
  const choices = () => JSON.stringify(fields().filter(([name]) => !name.startsWith("secret.")));
  let plannedChoices = choices();

  /** Disables the button while the plan on the page is for other choices. Returns whether it is. */
  function disableIfStale() {
    const isStale = plannedChoices !== choices();
    promoteButton?.toggleAttribute("disabled", isStale);
    return isStale;
  }

  const check = coalesce(async () => {
    const sentChoices = choices();
    document.getElementById("plan")?.setAttribute("aria-busy", "true");
    const body = new URLSearchParams(fields());
    const response = await fetch(form.getAttribute("action") ?? "", { method: "POST", body });
    lastHtml.clear();
    updateRegions("[data-plan]", await response.text());
    plannedChoices = sentChoices;
    disableIfStale();
  });

  let debounce = 0;
  for (const type of ["input", "change"]) {
    form.addEventListener(type, () => {
      clearTimeout(debounce);
      if (disableIfStale()) debounce = setTimeout(check, 300);
    });
  }
  form.addEventListener("submit", (event) => {
    if (event.submitter?.id !== "check") return;
    event.preventDefault();
    check();
  });
}

if (document.querySelector("[data-live]")) {
  document.addEventListener("visibilitychange", subscribe);
  subscribe();
  // Durations and ages change without any event.
  setInterval(() => {
    if (!document.hidden) refresh();
  }, 10_000);
}
log?.scrollTo(0, log.scrollHeight);

document.addEventListener("click", (event) => {
  const question = event.target instanceof HTMLElement && event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("submit", () => {
  submittedAt = performance.now();
});

// A page that the Back button restores from memory has a form whose key is already used.
window.addEventListener("pageshow", (event) => {
  if (event.persisted && submittedAt > 0) location.reload();
});

const promotionForm = document.querySelector("form[data-promotion]");
if (promotionForm instanceof HTMLFormElement) watchPromotion(promotionForm);

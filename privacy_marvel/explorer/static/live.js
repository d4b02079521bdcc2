// Keeps the page up to date. It asks the explorer for the same page again, and nobody else.
"use strict";

const EVERY = 2000; // milliseconds
const button = document.getElementById("live");
const lost = document.getElementById("lost");
let paused = false;

// Replacing a part would take away a reader's place in it.
function inUse(part) {
  const selection = getSelection();
  return (
    part.querySelector(":focus-visible") ||
    (!selection.isCollapsed && selection.containsNode(part, true))
  );
}

function update(fresh) {
  const ids = (page) => [...page.querySelectorAll("[data-live]")].map((part) => part.id).join();
  if (ids(fresh) !== ids(document)) {
    document.querySelector("main").replaceChildren(...fresh.querySelector("main").childNodes);
    document.title = fresh.title;
    return;
  }
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!part.isEqualNode(next) && !inUse(part)) part.replaceChildren(...next.childNodes);
  }
}

async function refresh() {
  if (!paused && !document.hidden) {
    try {
      const answer = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
      const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
      if (answer.status !== 503) update(fresh);
      lost.hidden = true;
    } catch {
      lost.hidden = false;
    }
  }
  setTimeout(refresh, EVERY);
}

button.hidden = false;
button.addEventListener("click", () => {
  paused = !paused;
  button.textContent = paused ? "Resume updates" : "Pause updates";
  button.classList.toggle("paused", paused);
});
setTimeout(refresh, EVERY);

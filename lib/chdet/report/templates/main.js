// The tabs, and the notice of answers that the figures do not hold yet.

function showTab() {
  const tabs = [...document.querySelectorAll("nav a")];
  const tab = tabs.find((link) => link.hash === location.hash) ?? tabs[0];
  const name = tab.hash.slice(1);
  const isQueue = name === "review" || name === "audit";
  for (const link of tabs) link.setAttribute("aria-current", link === tab);
  for (const section of document.querySelectorAll("section")) {
    section.classList.toggle("away", section.id !== `${isQueue ? "review" : name}-page`);
  }
  $("review-page").hidden = !isQueue;
  const changed = document.body.dataset.tab !== name;
  document.body.dataset.tab = name;
  if (changed) dispatchEvent(new Event("tab"));
  review.open(isQueue ? name : null);
  map.redraw();
}

function showPending() {
  const pending = answers.pending();
  $("pending").hidden = !pending;
  $("pending").textContent =
    `Answers in this browser that these figures do not hold yet: ${pending}. ` +
    "Save them, and make the report anew.";
}

addEventListener("hashchange", showTab);
if (!data.live) addEventListener("answers", showPending);
// A click must take effect before the next key does, and hashchange comes later.
for (const link of document.querySelectorAll("nav a")) {
  link.onclick = () => {
    location.hash = link.hash;
    showTab();
  };
}
showTab();
if (!data.live) showPending();

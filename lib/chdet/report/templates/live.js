// Follow the server's model, and label on the map.

(() => {
  const RETRY_MS = 1000;
  let model = data.live.model;
  let reachable = true;

  function showStatus() {
    const learnt = !answers.unsent() && model.learnt >= answers.revision();
    const kept = `${answers.count().toLocaleString("en")} labels in ${data.labelFile}`;
    $("status").textContent = `${kept}. ${learnt ? "The map is up to date." : "Relearning…"}`;
    $("status").dataset.learnt = learnt;
    const gone = "The server does not answer. Start the review again to go on.";
    $("fault").textContent = answers.fault() || (reachable ? "" : gone);
    $("fault").hidden = !$("fault").textContent;
  }

  // The server has escaped every value in these parts.
  function showModel() {
    for (const [id, html] of Object.entries(model.parts)) $(id).innerHTML = html;
    Object.assign(buildings, model.buildings);
    review.follow(model.review);
    showEvidence();
    for (const name of ["model", "answers"]) dispatchEvent(new Event(name));
  }

  async function showEvidence() {
    if (document.body.dataset.tab !== "evidence") return;
    const [learnt, response] = [model.learnt, await fetch("evidence")];
    if (response.ok && learnt === model.learnt) $("evidence-page").innerHTML = await response.text();
  }

  async function follow() {
    for (;;) {
      try {
        const response = await fetch(`model?after=${model.learnt}`);
        reachable = response.ok;
        if (response.status === 200) {
          const { journal, ...later } = await response.json();
          model = later;
          answers.adopt(journal);
          showModel();
        }
      } catch {
        reachable = false;
      }
      showStatus();
      if (!reachable) await new Promise((done) => setTimeout(done, RETRY_MS));
    }
  }

  async function showPlace() {
    const tab = document.body.dataset.tab;
    $(tab === "review" ? "map-beside" : "map-home").append($("map-frame"));
    showEvidence();
    if (tab === "audit") {
      review.sample([]);
      await sent();
      review.sample((await answers.post("audit", {})).audit);
    }
  }

  async function sent() {
    while (answers.unsent()) await new Promise((done) => setTimeout(done, 20));
  }

  async function write() {
    $("write").disabled = true;
    Object.assign($("written"), { hidden: false, className: "backing", textContent: "Writing…" });
    await sent();
    const reply = await answers.post("write", {}).catch(() => ({ error: "Nothing was written." }));
    $("written").textContent = reply.error ?? reply.message;
    $("written").className = reply.error ? "notice" : "backing";
    $("write").disabled = false;
  }

  // A box passes over what was judged blind, one building at a time.
  function label(state) {
    const sourceOf = (row) => answers.of(row)?.source ?? textOf("source", row);
    const isFree = (row) => !["review", "audit"].includes(sourceOf(row));
    const rows = map.selected().length > 1 ? map.selected().filter(isFree) : map.selected();
    if (rows.length) answers.pick(rows, state);
    map.select([]);
  }

  function undo() {
    if (answers.undo()) map.select([]);
  }

  onKey("summary", (key) => {
    if (key === "u") return undo;
    return key in ANSWER_KEYS ? () => label(ANSWER_KEYS[key]) : undefined;
  });
  for (const button of $("popup-keys").children) button.onclick = () => label(button.dataset.action);
  $("map-undo").onclick = undo;
  $("write").onclick = (event) => {
    if (event.detail) $("write").blur();
    write();
  };
  addEventListener("answers", showStatus);
  addEventListener("tab", showPlace);
  showModel();
  showPlace();
  follow();
})();

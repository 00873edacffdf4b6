// Starting the page, and its pickers. The body's data-state is "ready" when all is drawn.

let work = Promise.resolve();
const waiting = new Set();

/** Runs drawing jobs one after another; one that is already waiting is not queued again. */
function schedule(job) {
  if (waiting.has(job)) return;
  waiting.add(job);
  document.body.dataset.state = "loading";
  work = work.then(async () => {
    waiting.delete(job);
    try {
      await job();
    } catch (error) {
      byId("failure").hidden = false;
      byId("failure").textContent = `The charts could not be drawn (${error}). They need a browser from 2023 or later.`;
      console.error(error);
    }
    if (!waiting.size) document.body.dataset.state = "ready";
  });
}

/** `options` are pairs of value and label. Those that the file does not hold are greyed. */
function fillPicker(id, options, chosen, isHeld, job) {
  const select = byId(id);
  options.forEach(([value, label], i) => {
    select.append(element("option", { value, className: isHeld(i) ? "" : "absent" }, label));
  });
  select.selectedIndex = chosen;
  const buttons = [...document.querySelectorAll(`[data-moves="${id}"]`)];
  const target = (button) => select.selectedIndex + Number(button.dataset.by);
  const enable = () => buttons.forEach((button) => (button.disabled = !select.options[target(button)]));
  select.onchange = () => {
    enable();
    schedule(job);
  };
  for (const button of buttons) {
    button.onclick = () => {
      select.selectedIndex = target(button);
      select.onchange();
    };
  }
  enable();
}

async function startSection(name, { charts, choices }) {
  const place = byId(name).querySelector(".charts");
  const showChosen = () => show(place, [...charts, ...(choices[byId("point")?.selectedIndex ?? 0]?.[1] ?? [])]);
  if (choices.length > 1) fillPicker("point", choices.map(([label], i) => [i, label]), 0, () => true, showChosen);
  await showChosen();
}

schedule(async () => {
  Object.assign(page, (await unpacked("content"))[0]);
  for (const [name, section] of Object.entries(page.sections)) await startSection(name, section);
  if (page.explorer) await startExplorer();
  addEventListener("resize", () => schedule(fitToWindow));
  await fitToWindow(); // A scroll bar may have come since the first chart was drawn.
});

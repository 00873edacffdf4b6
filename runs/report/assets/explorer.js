// A run's explorer: one home on one day, that day's conversation, and its optimisers.

let opened = { number: -1 };

function startExplorer() {
  const { homes, dates, home, day, always } = page.explorer;
  const everyDay = new Set(always);
  fillPicker("home", homes.map((name) => [name, name]), home, (i) => everyDay.has(i), explore);
  fillPicker("day", dates, day, (i) => byId(`day-${i}`), explore);
  return explore();
}

/** A click on a day or a home in a chart opens it in the explorer. */
function pick(what, point) {
  if (!what || !page.explorer) return;
  const date = String(point.x).slice(0, 10);
  const index = what === "home" ? point.customdata : page.explorer.dates.findIndex(([iso]) => iso === date);
  if (index < 0) return;
  byId(what).selectedIndex = index;
  byId(what).dispatchEvent(new Event("change"));
  byId("explorer").scrollIntoView({ behavior: "smooth" });
}

async function openDay(number) {
  if (opened.number !== number) {
    const [day, bytes] = byId(`day-${number}`) ? await unpacked(`day-${number}`) : [];
    opened = { number, day, bytes };
  }
  return opened;
}

/** One home's columns out of what `_whole_numbers` in explorer.py made. */
function homeColumns(day, bytes, row) {
  const edges = day.columns.time.length;
  const plane = bytes.length / 4;
  const value = (at) => {
    const code = bytes[at] | (bytes[at + plane] << 8) | (bytes[at + 2 * plane] << 16) | (bytes[at + 3 * plane] << 24);
    return code ? ((code - 1) >>> 1) ^ -((code - 1) & 1) : null;
  };
  const columns = page.explorer.columns.map((name, i) => {
    const start = (i * day.homes.length + row) * edges;
    return [name, Array.from({ length: edges }, (_, edge) => value(start + edge))];
  });
  const whole = Object.fromEntries(columns);
  for (const [name, terms] of Object.entries(page.explorer.sums)) {
    for (const [term, sign] of Object.entries(terms)) {
      whole[name] = whole[name].map((rest, edge) => rest + sign * whole[term][edge]);
    }
  }
  const scaled = (values) => values.map((one) => (one === null ? null : one / day.scale));
  return Object.fromEntries(Object.entries(whole).map(([name, values]) => [name, scaled(values)]));
}

async function explore() {
  const { homes, dates, about, templates, bounds } = page.explorer;
  const home = byId("home").selectedIndex;
  const number = byId("day").selectedIndex;
  const [name, [date, dateInWords]] = [homes[home], dates[number]];
  const { day, bytes } = await openDay(number);
  const row = day ? day.homes.indexOf(home) : -1;

  byId("home-title").textContent = `${name} on ${dateInWords}`;
  byId("equipment").textContent = about[home] ? `This home has ${about[home].equipment}.` : "";
  byId("conversation-title").textContent = `The conversation on ${dateInWords}`;
  byId("left-out").hidden = row >= 0;
  byId("left-out").querySelector("code").textContent =
    `${page.explorer.command} --home ${shellWord(name)} --day ${date}`;
  byId("conversation").hidden = !day;
  showBill(day?.bills[row], about[home]?.bill);
  if (day) showMessages(day.conversation, name);

  const own = row < 0 ? null : { ...day.columns, ...homeColumns(day, bytes, row), cycles: about[home].cycles };
  const searches = day ? [...day.optimisers, ...(day.searches[row] ?? [])] : [];
  byId("optimisers").hidden = byId("optimisers-link").hidden = searches.length + bounds.length === 0;
  byId("optimisers-intro").textContent = searches.length ? `How the plans for ${dateInWords} were found.` : "";
  await show(byId("home-charts"), own ? bound(templates.home, own) : [], "day");
  await show(byId("day-charts"), day ? [...day.negotiation, ...bound(templates.day, day.columns)] : [], "day");
  await show(byId("optimiser-charts"), [...searches, ...bounds]);
}

const shellWord = (text) => (/^[\w.][\w.-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function money(value) {
  const digits = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return (Math.abs(value) < 0.005 ? 0 : value).toLocaleString("en", digits).replace("-", "−");
}

function showBill(ofDay, ofRun) {
  const { bill, currency } = page.explorer;
  byId("bill").hidden = !ofDay;
  if (!ofDay) return;
  const row = (tag, label, numbers, className = "") =>
    element("tr", { className }, element(tag, {}, label), ...numbers.map((text) => element(tag, { className: "number" }, text)));
  const total = bill.findIndex(([, isTotal]) => isTotal);
  const rows = bill
    .map(([label, isTotal], i) => row("td", label, [ofDay[i], ofRun[i]].map(money), isTotal ? "total" : ""))
    .filter((_, i) => i >= total || ofDay[i] || ofRun[i]);
  const head = row("th", "", [`This day (${currency})`, `Whole run (${currency})`]);
  byId("bill").querySelector("table").replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
}

function showMessages(entries, home) {
  const nodes = [];
  let round;
  entries.forEach((entry, i) => {
    const who = element("span", { className: "who" }, entry.who);
    const words = entry.lines ? folded(entry, home) : [entry.text];
    const said = element("div", { className: entry.key ? "key" : "" }, ...words);
    if (entry.time) said.prepend(element("time", {}, entry.time));
    const opensRound = !entry.in_round && entries[i + 1]?.in_round;
    const message = element(opensRound ? "summary" : "div", { className: "message" }, who, said);
    if (entry.phase !== entries[i - 1]?.phase) nodes.push(element("h3", {}, entry.phase));
    if (opensRound) nodes.push((round = element("details", { className: "round" }, message)));
    else if (entry.in_round) round.append(message);
    else nodes.push(message);
  });
  if (round) round.open = true;
  byId("messages").replaceChildren(...nodes);
}

/** Many like messages as one line that opens, and under it the chosen home's own. */
function folded({ text, lines, count }, home) {
  const told = ([name, words]) => [element("b", {}, name), ` ${words}`];
  const fold = element("details", {}, element("summary", {}, text));
  const fill = () => {
    const list = element("ul");
    for (const line of lines) list.append(element("li", {}, ...told(line)));
    if (count > lines.length) list.append(element("li", {}, `${count - lines.length} more were left out of this file.`));
    fold.append(list);
  };
  fold.addEventListener("toggle", fill, { once: true });
  const own = lines.filter(([name]) => name === home);
  return [fold, ...own.map((line) => element("p", { className: "own" }, ...told(line)))];
}

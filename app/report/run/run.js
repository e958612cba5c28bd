// The day picker. It redraws matplotlib's figure of the first day, and lists the day's messages.
// Users' text only ever enters the page as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const { frames, days } = JSON.parse(byId("data").textContent);
const picker = byId("picker");
const dayRows = byId("days").querySelector("tbody").rows;
const count = (number) => number.toLocaleString("en");
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const MOST_OPENED = 300;
let hours = [];

function element(tag, children, className = "") {
  const made = document.createElement(tag);
  made.append(...children);
  made.className = className;
  return made;
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).json();
}

function pathOf(heights, { left, bottom, dx, dy, stairs }) {
  return heights.map((height, step) => {
    if (height < 0) return "";
    const pen = heights[step - 1] >= 0 ? "L" : "M";
    const [start, end, y] = [left + step * dx, left + (step + 1) * dx, bottom - height * dy];
    return stairs ? `${pen}${start} ${y}L${end} ${y}` : `${pen}${end} ${y}`;
  }).join("");
}

function showFigure({ heights, texts }) {
  heights.forEach((line, index) => {
    byId(`day-line-${index}`).querySelector("path").setAttribute("d", pathOf(line, frames[index]));
  });
  texts.forEach((text, index) => {
    byId(`day-text-${index}`).querySelector("text").textContent = text;
  });
}

function showFacts(day) {
  const names = byId("days").querySelectorAll("th");
  const facts = [...dayRows[day].cells].map((cell, index) =>
    element("span", [`${names[index].textContent} `, element("b", [cell.textContent])]));
  byId("day-facts").replaceChildren(...facts.slice(1));
}

function messageTable(rows) {
  const body = element("tbody", []);
  for (const [time, kind, sender, recipient, content, fate] of rows) {
    const cells = [time, fate, kind, `${sender} → ${recipient}`, content];
    body.append(element("tr", cells.map((cell) => element("td", [cell])), fate.slice(-4)));
  }
  return element("div", [element("table", [body])], "wide rows");
}

function hourEntry(hour, rows, filtered, open) {
  const chip = (number, name, look) => (number ? [element("span", [`${count(number)} ${name}`], look)] : []);
  const chips = filtered ? chip(rows.length, "found") : [
    ...hour.kinds.flatMap(([kind, sent]) => chip(sent, kind)),
    ...chip(hour.lost, "lost", "lost"),
    ...chip(hour.late, "late", "late"),
  ];
  const entry = element("details", [element("summary", [element("b", [hour.label]), ...chips])]);
  const unlisted = sentIn(hour) - hour.rows.length;
  const fill = () => {
    if (entry.children.length > 1) return;
    entry.append(messageTable(rows));
    if (unlisted) entry.append(element("p", [`${count(unlisted)} more are in messages.jsonl.`], "note"));
  };
  entry.addEventListener("toggle", fill);
  if (open) {
    entry.open = true;
    fill();
  }
  return entry;
}

const sentIn = (hour) => sum(hour.kinds.map(([, sent]) => sent));

function showMessages() {
  const total = (pick) => sum(hours.map(pick));
  const [sent, listed] = [total(sentIn), total((hour) => hour.rows.length)];
  byId("message-facts").textContent =
    `${count(sent)} sent, ${count(total((hour) => hour.lost))} lost, ` +
    `${count(total((hour) => hour.late))} late. Open an hour to read them.` +
    (listed < sent ? ` All are counted here, but only ${count(listed)} are listed.` : "");

  const wanted = byId("filter").value.trim().toLowerCase();
  // A whole name finds that agent alone, so that "lot/1" does not also find "lot/12".
  const named = (row) => [row[2], row[3]].some((name) => name.toLowerCase() === wanted);
  const mentions = (row) => row.join(" ").toLowerCase().includes(wanted);
  const matches = hours.some((hour) => hour.rows.some(named)) ? named : mentions;
  const found = hours.map((hour) => hour.rows.filter(matches));
  const open = wanted && sum(found.map((rows) => rows.length)) <= MOST_OPENED;
  const entries = hours.flatMap((hour, index) =>
    wanted && !found[index].length ? [] : [hourEntry(hour, found[index], wanted, open)]);
  byId("timeline").replaceChildren(...(entries.length ? entries : ["No such message on this day."]));
}

async function show(day) {
  picker.selectedIndex = day;
  byId("previous").disabled = day === 0;
  byId("next").disabled = day === days.length - 1;
  const data = await unpack(days[day]);
  if (day !== picker.selectedIndex) return; // The reader has moved on.
  hours = data.hours;
  showFigure(data);
  showFacts(day);
  showMessages();
  byId("day").dataset.date = picker.value;
  byId("day").dispatchEvent(new CustomEvent("day-shown", { detail: { day, hours } }));
}

function jumpTo(date) {
  const day = [...picker.options].findIndex((option) => option.value === date);
  if (day >= 0) {
    byId("day").scrollIntoView();
    show(day);
  }
  return day >= 0;
}

for (const { cells: [cell] } of dayRows) {
  const link = element("a", [cell.textContent]);
  link.href = `#${cell.textContent}`;
  cell.replaceChildren(link);
}
for (const link of document.querySelectorAll("a")) {
  link.addEventListener("click", () => jumpTo(link.hash.slice(1)));
}
picker.addEventListener("change", () => show(picker.selectedIndex));
byId("previous").addEventListener("click", () => show(picker.selectedIndex - 1));
byId("next").addEventListener("click", () => show(picker.selectedIndex + 1));
byId("filter").addEventListener("input", showMessages);
if (!jumpTo(location.hash.slice(1))) show(0);

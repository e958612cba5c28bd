// The replay of the picked day: chargers, queue and messages under a slider. It follows run.js.

(() => {
  const { step_s: stepS, lots, days: packedDays } = JSON.parse(byId("replay-data").textContent);
  const [slider, play] = [byId("replay-time"), byId("replay-play")];
  const DAY_MS = 16000;
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const kw = (power) => `${power.toFixed(1).replace("-", "−")} kW`;
  let clock = [], sessions = [], messages = [], timer = null;

  function readSession([lot, charger, owner, arrive, plugIn, depart, capacity, target, first, moves]) {
    const [power, level] = [clock.map(() => 0), clock.map(() => first)];
    for (let at = 0; at < moves.length; at += 3) {
      power[moves[at]] = moves[at + 1];
      level.fill(moves[at + 2], moves[at]);
    }
    const [end, waitedUntil] = [depart ?? Infinity, plugIn ?? depart ?? Infinity];
    return { lot, charger, owner, capacity, target, power, level, waiting: [arrive, waitedUntil], plugged: [waitedUntil, end] };
  }

  // The plan comes before the day and the settlement after it. They go with the nearest step.
  function messagesByStep(hours) {
    const steps = clock.map(() => []);
    for (const { hour, rows } of hours) {
      for (const row of rows) {
        const step = Math.floor((hour * 3600 + 60 * row[0].slice(3, 5)) / stepS);
        steps[Math.min(Math.max(step, 0), steps.length - 1)].push(row);
      }
    }
    return steps;
  }

  const during = ([from, to], step) => Math.max(from, step * stepS) < Math.min(to, (step + 1) * stepS);

  function vehicle({ owner, capacity, target, power, level }, step) {
    const share = (kwh) => `${Math.round((100 * kwh) / (capacity || 1))}%`;
    const bar = element("div", [], "battery");
    bar.style.setProperty("--level", share(level[step]));
    bar.style.setProperty("--target", share(target));
    const reading = element("div", [element("span", [share(level[step])]), element("b", [kw(power[step])])], "reading");
    const state = power[step] > 0 ? "charging" : power[step] < 0 ? "discharging" : "";
    const made = element("div", [element("div", [owner]), bar, reading], `vehicle ${state}`);
    made.title = `${owner}: ${level[step].toFixed(1)} kWh, and needs ${target.toFixed(1)} kWh`;
    return made;
  }

  function lotView([name, size], step) {
    const own = sessions.filter((session) => session.lot === name);
    const plugged = own.filter((session) => during(session.plugged, step));
    const waiting = own.filter((session) => during(session.waiting, step));
    const chargers = new Map(own.map((s) => s.charger).filter(Boolean).sort(byName).map((c) => [c, []]));
    for (const session of plugged) chargers.get(session.charger).push(vehicle(session, step));
    const tiles = [...chargers].map(([charger, vehicles]) =>
      element("div", [element("div", [element("b", [charger])]), ...(vehicles.length ? vehicles : ["free"])], "charger"));
    const inUse = new Set(plugged.map((session) => session.charger)).size;
    const unused = size > chargers.size ? ` Not shown: ${count(size - chargers.size)} that stayed free all day.` : "";
    const facts = `: ${kw(sum(plugged.map((session) => session.power[step])))}, with ${count(inUse)} of ${count(size)} chargers in use.`;
    const queue = waiting.length ? `Waited in this step: ${waiting.map((session) => session.owner).join(", ")}` : "Nobody waited in this step.";
    return element("div", [
      element("p", [element("b", [name]), facts, element("span", [unused], "note")]),
      element("div", tiles, "chargers"),
      element("p", [queue], "queue"),
    ]);
  }

  function showStep() {
    const step = slider.valueAsNumber;
    byId("replay-clock").value = `${clock[step]}–${clock[step + 1] ?? "24:00"}`;
    slider.setAttribute("aria-valuetext", clock[step]);
    byId("replay-lots").replaceChildren(...lots.map((lot) => lotView(lot, step)));
    const [summary, list] = byId("replay-messages").children;
    summary.textContent = `Messages listed in this step: ${count(messages[step].length)}`;
    list.replaceChildren(element("ul", messages[step].map(([time, kind, sender, recipient, content, fate]) =>
      element("li", [`${time} `, element("b", [kind]), [` ${sender} → ${recipient}`, content, fate].filter(Boolean).join(" · ")], fate.slice(-4)))));
  }

  function pause() {
    clearInterval(timer);
    [timer, play.textContent] = [null, "Play"];
  }

  play.addEventListener("click", () => {
    if (timer) return pause();
    if (slider.value === slider.max) slider.value = 0;
    play.textContent = "Pause";
    showStep();
    timer = setInterval(() => {
      slider.stepUp();
      showStep();
      if (slider.value === slider.max) pause();
    }, DAY_MS / clock.length);
  });
  slider.addEventListener("input", showStep);

  byId("day").addEventListener("day-shown", async ({ detail: { day, hours } }) => {
    pause();
    const data = packedDays[day] && await unpack(packedDays[day]);
    if (day !== picker.selectedIndex) return;
    byId("replay-missing").hidden = Boolean(data);
    byId("replay-body").hidden = !data;
    if (data) {
      const kept = clock.length ? slider.valueAsNumber : null;
      clock = data.clock;
      sessions = data.sessions.map(readSession);
      messages = messagesByStep(hours);
      // The first day opens when most vehicles are plugged in. Later days keep the time.
      const busy = clock.map((_, step) => sessions.filter((s) => during(s.plugged, step)).length);
      slider.max = clock.length - 1;
      slider.value = kept ?? busy.indexOf(Math.max(...busy));
      showStep();
    }
    byId("replay").dataset.date = picker.value;
  });
})();

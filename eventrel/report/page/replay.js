// Plays the frames that replay.py worked out. Users' text is only ever set as textContent.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const { reels, sheets, modules } = JSON.parse(byId("reels").textContent);
  const [scene, scrub, log, play] = ["scene", "scrub", "log", "play"].map(byId);
  const [inside, opener, timelines] = ["inside", "opener", "timelines"].map(byId);
  let reel, step, timer, opened;

  const last = () => reel.frames.length - 1;
  const share = (time) => (reel.span ? time / reel.span : 0);
  // A history that is over at time zero has no time axis, so its steps are spaced evenly.
  const place = (index) => (reel.span ? share(reel.frames[index].time) : index / (last() || 1));

  function element(tag, text, className = "") {
    return Object.assign(document.createElement(tag), { textContent: text, className });
  }

  function paint(shape, [state, words, size, bar]) {
    shape.setAttribute("class", state);
    shape.querySelector(".bar")?.setAttribute("width", bar);
    const status = shape.querySelector(".status");
    status?.setAttribute("font-size", size);
    status?.replaceChildren(words);
  }

  // Scrolls `box` alone, where scrollIntoView would move the page under the reader.
  function reveal(box, item) {
    const [outer, inner] = [box, item].map((each) => each.getBoundingClientRect());
    if (inner.left < outer.left || inner.right > outer.right) {
      box.scrollLeft += (inner.left + inner.right - outer.left - outer.right) / 2;
    }
    if (inner.top < outer.top || inner.bottom > outer.bottom) {
      box.scrollTop += (inner.top + inner.bottom - outer.top - outer.bottom) / 2;
    }
  }

  // Shows one of the sheets in `box`, and gives its shapes.
  function draw(box, sheet, looks) {
    for (const each of box.children) each.style.display = each.dataset.sheet == sheet ? "" : "none";
    const shapes = [...box.querySelectorAll(`[data-sheet="${sheet}"] [data-key]`)];
    for (const shape of shapes) paint(shape, looks[shape.dataset.key]);
    return shapes;
  }

  function lookInside(shapes) {
    opened = opener.value || reel.frames[step].focus;
    const latest = reel.frames.findLast((f, i) => i <= step && Object.hasOwn(f.inside, opened));
    const inner = draw(inside, sheets[opened], reel.pictures[latest.inside[opened]]);
    const lost = inner.find((shape) => shape.classList.contains("failed"));
    if (lost) reveal(inside, lost);
    byId("opened").textContent = `Inside ${opened} (module ${modules[sheets[opened]][0]})`;
    const holds = ({ dataset }) => dataset.opens && `${opened}/`.startsWith(`${dataset.opens}/`);
    shapes.filter(holds).forEach((shape) => shape.classList.add("open"));
  }

  function open(event, prefix) {
    const name = event.target.closest("[data-opens]")?.dataset.opens;
    if (!name || !Object.hasOwn(sheets, prefix + name)) return;
    opener.value = prefix + name;
    show(step);
    byId("module").scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  function show(index) {
    step = Math.min(Math.max(index, 0), last());
    const frame = reel.frames[step];
    const looks = Object.assign({}, ...reel.frames.slice(0, step + 1).map((f) => f.changes));
    const shapes = draw(scene, frame.diagram, looks);
    if (inside) lookInside(shapes);
    timelines?.style.setProperty("--now", `${100 * place(step)}%`);
    const lost = shapes.find((shape) => frame.changes[shape.dataset.key]?.[0] === "failed");
    if (lost) reveal(scene, lost);
    byId("when").textContent = frame.when;
    byId("step").textContent = step ? `step ${step} of ${last()}` : "";
    byId("sentence").textContent = frame.sentence;
    byId("back").ariaDisabled = step === 0;
    byId("next").ariaDisabled = step === last();
    scrub.ariaValueText = frame.when;
    [...log.children].forEach((row, i) => (row.ariaCurrent = i === step ? "step" : null));
    reveal(log, log.children[step]);
  }

  function go(index) {
    show(index);
    scrub.value = scrub.max * place(step);
  }

  function pause() {
    clearInterval(timer);
    timer = undefined;
    play.textContent = "Play";
  }

  function jump(index) {
    pause();
    go(index);
  }

  function tick(position, label = "") {
    const mark = element("i", "", label && "mission");
    mark.style.left = `${100 * position}%`;
    if (label) mark.append(element("span", label, position > 0.5 ? "before" : ""));
    return mark;
  }

  function choose() {
    const chosen = Number(document.querySelector("[name=history]:checked").value);
    reel = reels[chosen];
    [...(timelines?.children ?? [])].forEach((each, i) => each.classList.toggle("chosen", i === chosen));
    const rows = reel.frames.map((frame, index) => {
      const row = element("li", "");
      row.append(element("b", frame.when), element("span", frame.sentence));
      row.onclick = () => jump(index);
      return row;
    });
    log.replaceChildren(...rows);
    const ticks = reel.frames.slice(1).map((_, index) => tick(place(index + 1)));
    if (reel.span && reel.mission <= reel.span) ticks.push(tick(share(reel.mission), "mission ends"));
    byId("ticks").replaceChildren(...ticks);
    byId("end").textContent = reel.end;
    jump(0);
  }

  play.onclick = () => {
    if (timer) return pause();
    go(step === last() ? 0 : step + 1);
    if (step === last()) return;
    play.textContent = "Pause";
    // Time to read each sentence of a short history, and about 20 s in all for a long one.
    timer = setInterval(() => {
      go(step + 1);
      if (step === last()) pause();
    }, Math.min(1800, 20000 / last()));
  };
  byId("back").onclick = () => jump(step - 1);
  byId("next").onclick = () => jump(step + 1);
  scrub.oninput = () => {
    pause();
    const reached = (_, index) => Math.round(scrub.max * place(index)) <= scrub.valueAsNumber;
    show(scrub.valueAsNumber ? reel.frames.findLastIndex(reached) : 0);
  };
  document.querySelector(".transport").onkeydown = (event) => {
    const moves = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10 };
    const move = { ...moves, Home: -Infinity, End: Infinity }[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (move) jump(step + move);
    else if (event.key === " " && event.target === scrub) play.click();
    else return;
    event.preventDefault();
  };
  document.querySelector("#player fieldset").onchange = choose;
  if (inside) {
    scene.onclick = (event) => open(event, "");
    inside.onclick = (event) => open(event, `${opened}/`);
    opener.onchange = () => show(step);
  }

  byId("player").hidden = false;
  document.body.classList.add("scripted");
  choose();
})();

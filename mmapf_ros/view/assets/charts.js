// The timeline and the battery curves. They are drawn again only when the time that they show changes.

const shown = { from: START, to: Math.max(END, START + 1) };
const shareOf = (time) => (time - shown.from) / (shown.to - shown.from);

function ticks(width) {
  const least = ((shown.to - shown.from) * 75) / Math.max(width, 75);
  const steps = END >= 600 && scene.inMetres ? [5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600] : [1, 2, 5, 10, 20, 50, 100, 200, 500];
  const step = steps.find((candidate) => candidate >= least) ?? Math.ceil(least / steps.at(-1)) * steps.at(-1);
  const times = [];
  for (let time = Math.ceil(shown.from / step) * step; time <= shown.to; time += step) times.push(time);
  return times;
}

function drawTimeline() {
  const [context, width, height] = prepare(element("timeline"));
  const rowHeight = height / robots.length;
  robots.forEach((robot, index) => {
    context.globalAlpha = state.selected && state.selected !== robot ? 0.45 : 1;
    const series = robot.activity;
    for (let row = rowAt(series, 2, shown.from); series[row] < shown.to; row += 2) {
      const { colour } = activities[series[row + 1]];
      const [left, right] = [series[row], series[row + 2] ?? shown.to].map((time) => shareOf(time) * width);
      if (colour) Object.assign(context, { fillStyle: colour }).fillRect(left, index * rowHeight + 2, right - left, rowHeight - 4);
    }
  });
}

function drawAxis() {
  const [context, width] = prepare(element("axis"));
  context.fillStyle = "#66737f";
  for (const time of ticks(width)) {
    const x = shareOf(time) * (width - 1);
    context.fillRect(x, 1, 1, 4);
    context.textAlign = x < 25 ? "left" : x > width - 25 ? "right" : "center";
    context.fillText(timeText(time), x, 17);
  }
}

function drawBatteries() {
  const [context, width, height] = prepare(element("batteries"));
  const yOf = (level) => 6 + (1 - level) * (height - 12);
  context.fillStyle = "#e4e7eb";
  for (const level of [0, 0.25, 0.5, 0.75, 1]) context.fillRect(0, yOf(level), width, 1);
  for (const time of ticks(width)) context.fillRect(shareOf(time) * (width - 1), yOf(1), 1, yOf(0) - yOf(1));
  if (reserve > 0) {
    Object.assign(context, { fillStyle: "#cf112418" }).fillRect(0, yOf(reserve), width, yOf(0) - yOf(reserve));
    Object.assign(context, { fillStyle: "#cf1124", textAlign: "right" }).fillText("reserve", width - 4, yOf(0) - 3);
  }
  for (const robot of robots) {
    const [series, chosen] = [robot.battery, robot === state.selected];
    context.beginPath();
    for (let row = rowAt(series, 2, shown.from); row < series.length; row += 2) {
      context.lineTo(shareOf(series[row]) * width, yOf(series[row + 1]));
      if (series[row] > shown.to) break;
    }
    context.globalAlpha = chosen ? 1 : state.selected ? 0.15 : MANY ? 0.5 : 0.9;
    Object.assign(context, { strokeStyle: robot.colour, lineWidth: chosen ? 2.5 : MANY ? 1 : 1.75 }).stroke();
  }
}

function drawCharts() {
  drawTimeline();
  drawAxis();
  drawBatteries();
}

/** Turns the charts' page when the time has left it. True if it did. */
function followTime() {
  const span = Number(element("span").value) || Math.max(END - START, 1);
  if (Math.abs(shown.to - shown.from - span) < 1e-6 && shareOf(state.time) >= 0 && shareOf(state.time) <= 1) return false;
  shown.from = Math.max(START, Math.min(state.time - span / 10, END - span));
  shown.to = shown.from + span;
  return true;
}

function drawPlayheads() {
  const share = shareOf(state.time);
  for (const head of document.querySelectorAll(".playhead")) {
    head.style.transform = `translateX(calc(${100 * share}% - ${2 * share}px))`;
  }
  for (const robot of robots) {
    const text = robot.battery.length ? `${Math.round(100 * levelAt(robot, state.time))} %` : "";
    if (robot.levelText !== text) robot.levelLabel.textContent = robot.levelText = text;
  }
}

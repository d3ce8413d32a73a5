// The map. What stands still has its own canvas, so that a frame only draws the robots.

const view = { x: 0, y: 0, scale: 1, fitted: true }; // the world's origin on the canvas, and pixels a unit
const UP = scene.inMetres ? -1 : 1;
const MANY = robots.length > 30;
const toScreen = (x, y) => [view.x + x * view.scale, view.y + UP * y * view.scale];
const toWorld = (x, y) => [(x - view.x) / view.scale, (UP * (y - view.y)) / view.scale];
const robotSize = () => Math.max(scene.radius * view.scale, 3);

function fitView() {
  const [left, bottom, right, top] = scene.bounds;
  const { clientWidth: width, clientHeight: height } = element("map");
  view.scale = Math.max(1e-6, Math.min((width - 24) / (right - left), (height - 24) / (top - bottom)));
  view.x = (width - (left + right) * view.scale) / 2;
  view.y = (height - UP * (bottom + top) * view.scale) / 2;
  view.fitted = true;
}

function zoomView(x, y, factor) {
  const [left, bottom, right, top] = scene.bounds;
  const scale = clamp(view.scale * factor, 100 / Math.max(right - left, top - bottom), 200 / scene.radius);
  view.x = x - ((x - view.x) * scale) / view.scale;
  view.y = y - ((y - view.y) * scale) / view.scale;
  Object.assign(view, { scale, fitted: false });
}

function tracePolygon(context, points) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.closePath();
}

function drawLabel(context, text, x, y, colour) {
  const width = context.measureText(text).width + 4;
  if (text) Object.assign(context, { fillStyle: "#fffd" }).fillRect(x - width / 2, y - 10, width, 13);
  Object.assign(context, { fillStyle: colour, textAlign: "center" });
  context.fillText(text, x, y);
}

function drawLayers(context, layers) {
  for (const layer of layers) {
    context.save();
    context.transform(view.scale, 0, 0, UP * view.scale, view.x, view.y);
    context.transform(...layer.transform);
    context.imageSmoothingEnabled = Math.hypot(layer.transform[0], layer.transform[1]) * view.scale < 1.5;
    context.drawImage(layer.bitmap, 0, 0);
    context.restore();
  }
}

function drawLanes(context, width, height) {
  const ends = (i) => [...toScreen(scene.lanes[i], scene.lanes[i + 1]), ...toScreen(scene.lanes[i + 2], scene.lanes[i + 3])];
  const lineWidth = scene.drawnLanes ? clamp(robotSize() / 3, 1.5, 5) : Math.min(0.8, robotSize() / 8);
  Object.assign(context, { strokeStyle: scene.colours.lane, lineWidth });
  context.beginPath();
  for (let i = 0; i < scene.lanes.length; i += 4) {
    const [x0, y0, x1, y1] = ends(i);
    if (Math.max(x0, x1) < 0 || Math.min(x0, x1) > width || Math.max(y0, y1) < 0 || Math.min(y0, y1) > height) continue;
    context.moveTo(x0, y0);
    context.lineTo(x1, y1);
  }
  context.stroke();
  context.fillStyle = scene.colours.place;
  for (const lane of scene.oneWay) {
    const [x0, y0, x1, y1] = ends(4 * lane);
    const share = Math.max(robotSize() / 3, 2.5) / (Math.hypot(x1 - x0, y1 - y0) || 1);
    const [x, y, dx, dy] = [(x0 + x1) / 2, (y0 + y1) / 2, (x1 - x0) * share, (y1 - y0) * share];
    tracePolygon(context, [[x + dx, y + dy], [x - dx - 0.7 * dy, y - dy + 0.7 * dx], [x - dx + 0.7 * dy, y - dy - 0.7 * dx]]);
    context.fill();
  }
}

function drawSpots(context) {
  const size = clamp(robotSize() * 0.9, 4, 14);
  const bolt = [[0.2, -0.8], [-0.5, 0.12], [-0.04, 0.12], [-0.2, 0.8], [0.5, -0.12], [0.04, -0.12]];
  for (const [kind, spots] of [["charger", scene.chargers], ["place", scene.places]]) {
    for (const [name, ...position] of spots) {
      const [x, y] = toScreen(...position);
      context.fillStyle = scene.colours[kind];
      if (kind === "charger") {
        context.fillRect(x - size, y - size, 2 * size, 2 * size);
        context.fillStyle = "white";
        tracePolygon(context, bolt.map(([dx, dy]) => [x + dx * size, y + dy * size]));
        context.fill();
      } else {
        context.fillRect(x - 4, y - 0.5, 8, 1);
        context.fillRect(x - 0.5, y - 4, 1, 8);
      }
      if (element("show-names").checked && (spots.length <= 30 || robotSize() > 8)) {
        drawLabel(context, name, x, y + 1.15 * robotSize() + 14, scene.colours[kind]);
      }
    }
  }
}

function drawJob(context, robot) {
  const size = robotSize();
  Object.assign(context, { strokeStyle: robot.colour, fillStyle: "white", lineWidth: clamp(size / 5, 1, 2.5) });
  if (robot.goal) {
    const [x, y] = toScreen(...robot.goal);
    context.strokeRect(x - 1.15 * size, y - 1.15 * size, 2.3 * size, 2.3 * size);
  }
  for (const waypoint of robot.waypoints) {
    const [[x, y], half] = [toScreen(...waypoint), Math.max(size * 0.55, 3)];
    tracePolygon(context, [[x - half, y], [x, y - half], [x + half, y], [x, y + half]]);
    context.fill();
    context.stroke();
  }
}

function drawFloor() {
  const [context, width, height] = prepare(element("floor"));
  context.fillStyle = scene.background;
  context.fillRect(0, 0, width, height);
  drawLayers(context, scene.layers.filter((layer) => layer.kind !== "wall"));
  context.globalAlpha = scene.zoneOpacity;
  for (const [kind, corners] of scene.zones) {
    context.fillStyle = scene.colours[kind];
    tracePolygon(context, corners.flatMap((x, i) => (i % 2 ? [] : [toScreen(x, corners[i + 1])])));
    context.fill();
  }
  context.globalAlpha = 1;
  if (element("show-graph").checked) drawLanes(context, width, height);
  drawLayers(context, scene.layers.filter((layer) => layer.kind === "wall"));
  drawSpots(context);
  for (const robot of state.selected ? [state.selected] : MANY && END > START ? [] : robots) drawJob(context, robot);
}

/** The way that lies ahead: of a large fleet only the next moments, or it would hide the floor. */
function drawRoute(context, robot) {
  const chosen = robot === state.selected;
  const until = Math.min(END, state.time + (chosen && END < 1800 ? END : MANY && !chosen ? 8 : END < 600 ? END : 45));
  context.beginPath();
  context.moveTo(...toScreen(...positionAt(robot, state.time)));
  for (let row = rowAt(robot.path, 3, state.time) + 3; robot.path[row] < until; row += 3) {
    context.lineTo(...toScreen(robot.path[row + 1], robot.path[row + 2]));
  }
  context.lineTo(...toScreen(...positionAt(robot, until)));
  context.globalAlpha = chosen ? 0.9 : state.selected ? 0.15 : 0.55;
  Object.assign(context, { strokeStyle: robot.colour, lineWidth: clamp(robotSize() / 4, 1, 3) + chosen });
  context.stroke();
  context.globalAlpha = 1;
}

function drawFleet() {
  const [context] = prepare(element("fleet"));
  const present = robots.filter((robot) => activityAt(robot, state.time).colour);
  const size = robotSize();
  if (element("show-routes").checked) for (const robot of present) drawRoute(context, robot);
  context.font = "600 11px system-ui, sans-serif";
  for (const robot of present) {
    const [x, y] = toScreen(...positionAt(robot, state.time));
    const doing = activityAt(robot, state.time);
    const disc = (radius, colour) => {
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fillStyle = colour;
      context.fill();
    };
    if (doing.name !== "driving" && doing.name !== "idle") disc(size * 1.3 + 2, `${doing.colour}99`);
    disc(size, robot.colour);
    if (robot === state.selected || (element("show-names").checked && (!MANY || size > 8))) {
      if (robot.name.length * 7 > 2 * size - 2) drawLabel(context, robot.name, x, y - size - 5, robot.colour);
      else Object.assign(context, { fillStyle: "white", textAlign: "center" }).fillText(robot.name, x, y + 4);
    }
  }
}

function robotNear(x, y) {
  let [nearest, least] = [null, robotSize() + 6];
  for (const robot of robots.filter((robot) => activityAt(robot, state.time).colour)) {
    const [robotX, robotY] = toScreen(...positionAt(robot, state.time));
    const gap = Math.hypot(robotX - x, robotY - y);
    if (gap < least) [nearest, least] = [robot, gap];
  }
  return nearest;
}

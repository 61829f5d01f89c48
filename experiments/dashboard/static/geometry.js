// Where the nodes and links lie on the map.

export const WIDTH = 800;
export const HEIGHT = 420;
const MARGIN = 34;
const MOST_STRETCH = 1.6;

export let geometry;

export const pairs = (path) => path.slice(1).map((node, index) => [path[index], node]);
export const linkNumber = (a, b) => geometry.linkNumbers.get(JSON.stringify([a, b].sort()));
export const at = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
export const distance = (p, q) => Math.hypot(p.x - q.x, p.y - q.y);
export const between = (p, q, share) => ({
  x: p.x + (q.x - p.x) * share,
  y: p.y + (q.y - p.y) * share,
});

export function layOut({ nodes, links }) {
  const span = (values) => [Math.min(...values), Math.max(...values)];
  const [[left, right], [low, high]] = ["x", "y"].map((axis) => span(nodes.map((n) => n[axis])));
  const fitX = (WIDTH - 2 * MARGIN) / (right - left || 1e-9);
  const fitY = (HEIGHT - 2 * MARGIN) / (high - low || 1e-9);
  const most = Math.min(fitX, fitY) * MOST_STRETCH;
  const place = ({ x, y }) => ({
    x: WIDTH / 2 + (x - (left + right) / 2) * Math.min(fitX, most),
    y: HEIGHT / 2 - (y - (low + high) / 2) * Math.min(fitY, most),
  });
  const points = new Map(nodes.map((node) => [node.name, place(node)]));
  const labelsInside = nodes.length <= 80 && nodes.every((node) => [...node.name].length <= 3);
  geometry = {
    points,
    radius: Math.max(4, Math.min(20, (labelsInside ? 112 : 64) / Math.sqrt(nodes.length))),
    labelsInside,
    ends: links.map(({ a, b }) => [points.get(a), points.get(b)]),
    linkNumbers: new Map(links.map(({ a, b }, number) => [JSON.stringify([a, b].sort()), number])),
  };
}

export const crosses = (path, number) => pairs(path).some((hop) => linkNumber(...hop) === number);

export const hasRoomForLoad = ([p, q]) => distance(p, q) > 2 * geometry.radius + 58;

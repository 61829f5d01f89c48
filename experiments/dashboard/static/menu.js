// What can be done to a link.

import { h } from "./dom.js";
import { brief, percent } from "./format.js";
import { button } from "./frame.js";
import { between, crosses, geometry, HEIGHT, linkNumber, pairs, WIDTH } from "./geometry.js";
import { act, change, faded, store } from "./store.js";

/** Starts or stops cross traffic on a path. Each direction of a link has a queue of its own. */
export function floodButton(path, flow, attributes) {
  const toggle = () => {
    change({ link: null });
    if (flow) act("flood", "DELETE", `/faults/cross-traffic/${flow.number}`);
    else act("flood", "POST", "/faults/cross-traffic", { path });
  };
  return button("Cross traffic", "flood", toggle, {
    class: "fault",
    "aria-pressed": String(Boolean(flow)),
    ...attributes,
  });
}

export function linkMenu() {
  const number = store.link;
  if (number === null) return null;
  const { a, b, km, mbps } = store.lab.links[number];
  const { chains, cross_traffic, link_load, links_down } = store.state;
  const up = links_down.includes(number);
  const flow = cross_traffic.find((each) => crosses(each.path, number));
  // Flood the direction of the selected chain, or else of one that has no reservation.
  const hops = [...chains].sort((x, y) => faded(x) - faded(y) || x.reserved - y.reserved).flatMap((
    chain,
  ) => pairs(chain.path));
  const middle = between(...geometry.ends[number], 0.5);
  const left = Math.min(Math.max(middle.x / WIDTH, 0.2), 0.8);
  const cut = () => {
    change({ link: null });
    act("cut", "PUT", "/faults/link", { a, b, up });
  };
  return h(
    "div.menu",
    {
      class: middle.y > HEIGHT / 2 && "above",
      style: `left: ${left * 100}%; top: ${(middle.y / HEIGHT) * 100}%`,
    },
    h("b", {}, `${a} – ${b}`),
    h("p", {}, `${brief(km)} km · ${percent(link_load[number])} of ${brief(mbps)} Mbit/s`),
    flow &&
      h(
        "p.fair",
        {},
        `${brief(flow.carried_mbps)} of ${brief(flow.offered_mbps)} Mbit/s get through`,
      ),
    button(up ? "Restore" : "Cut", "cut", cut, { class: up ? "primary" : "danger" }),
    floodButton(hops.find((hop) => linkNumber(...hop) === number) ?? [a, b], flow),
  );
}

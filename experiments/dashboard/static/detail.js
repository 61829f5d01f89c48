// One chain: its probes, why it is placed so, its containers and its flow rules.

import { named } from "./api.js";
import { figure, heading, medianFigure, onTimeFigure } from "./cards.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { brief, colour, count, ms } from "./format.js";
import { button } from "./frame.js";
import { floodButton } from "./menu.js";
import { size } from "./size.js";
import { act, change, readRules, select, store } from "./store.js";

const row = (tag, cells) => h("tr", {}, cells.map((cell) => h(tag, {}, cell)));
const table = (name, headings, rows) =>
  h(
    `table.${name}`,
    {},
    h("thead", {}, row("th", headings)),
    h("tbody", {}, rows.map((cells) => row("td", cells))),
  );
const vnfName = (vnf, index) => [h("i.vnf", { class: !vnf.alive && "dead" }, index + 1), vnf.name];

function protection(chain) {
  const exposed = chain.exposed_links.map((ends) => ends.join(" – "));
  return exposed.length
    ? h("p.why.exposure.fair", {}, `It is exposed on ${exposed.join(", ")}.`)
    : h("p.why.exposure", {}, "It survives any one cut.");
}

function placement(chain) {
  const links = chain.stages.filter((stage) => stage.kind === "link");
  const services = chain.stages.filter((stage) => stage.kind === "vnf");
  const total = (key) => links.reduce((sum, stage) => sum + stage[key], 0);
  const known = links.every((stage) => stage.median_ms != null);
  const stages = [
    ...chain.vnfs.map((vnf, index) => ({
      ...services[index],
      label: vnfName(vnf, index),
      cores: vnf.cores,
    })),
    {
      label: "all links",
      cores: "",
      modeled_ms: total("modeled_ms"),
      median_ms: known ? total("median_ms") : null,
    },
  ];
  const longest = Math.max(...stages.flatMap((stage) => [stage.modeled_ms, stage.median_ms]));
  const bar = (name, value) =>
    h(`i.${name}`, { style: `width: ${Math.round((value / longest) * 100)}%` });
  const cores = chain.cores.reduce((sum, each) => sum + each, 0);
  const aim = chain.guard
    ? `${brief(chain.budget_ms)} ms less a safety margin of ${ms(chain.guard_ms)}`
    : `${brief(chain.budget_ms)} ms with no safety margin`;
  return [
    h(
      "p.why",
      { title: chain.path.join(" – ") },
      `Path cost ${brief(chain.path_cost)}, over ${count(chain.path.length - 1, "link")} and `,
      `${Math.round(chain.path_km)} km. ${count(cores, "core")} meet ${aim}. Profit ${
        chain.profit.toFixed(1)
      }.`,
    ),
    chain.protect && protection(chain),
    table(
      "stages",
      [
        "",
        "cores",
        h("span.key.modeled", {}, "modeled"),
        h("span.key.measured", {}, "measured"),
        "ms",
      ],
      stages.map((stage) => [
        stage.label,
        stage.cores,
        ms(stage.modeled_ms),
        ms(stage.median_ms),
        h("div.bars", {}, bar("modeled", stage.modeled_ms), bar("measured", stage.median_ms)),
      ]),
    ),
  ];
}

function containers(chain) {
  const kill = (vnf) => act("kill-vnf", "POST", "/faults/vnf", { chain: chain.id, vnf: vnf.name });
  const kind = store.lab.environment.runtime === "docker" ? "container" : "process";
  return [
    table(
      "containers",
      ["", "node", "cores", "CPU", kind, ""],
      chain.vnfs.map((vnf, index) => [
        vnfName(vnf, index),
        vnf.node,
        vnf.cores,
        vnf.cpus.join(","),
        h("code", { title: vnf.container }, vnf.alive ? vnf.container?.slice(0, 8) : "starting"),
        button("Kill", "kill-vnf", () => kill(vnf), { class: "danger", disabled: !vnf.alive }),
      ]),
    ),
    h("p.note", {}, "Cores are the model's. CPU is where it is pinned."),
  ];
}

function rules() {
  const list = store.rules?.list;
  if (!list) return h("p.note", {}, "Asking the switches…");
  return [
    h(
      "p.note",
      {},
      `${count(list.length, "rule")}, read at ${store.rules.time.toLocaleTimeString("en-GB")}`,
      button("Read again", "rules", readRules),
    ),
    table(
      "rules",
      ["switch", "match → actions", "packets"],
      list.map((each) => [each.switch, h("code", {}, each.rule.replace("->", "→")), each.packets]),
    ),
  ];
}

const TABS = {
  placement: ["Why here", placement],
  containers: ["Containers", containers],
  rules: ["Flow rules", rules],
};

function tab(name) {
  const open = () => {
    change({ tab: name });
    if (name === "rules") readRules();
  };
  return h("button", {
    name: `tab-${name}`,
    role: "tab",
    "aria-selected": String(store.tab === name),
    onclick: open,
  }, TABS[name][0]);
}

function sheet(chain) {
  if (chain.state === "failed") {
    return h(
      "p.why.bad",
      {},
      `It has no placement (${chain.failure}). The controller tries again when a link returns or a chain leaves.`,
    );
  }
  return store.detail?.vnfs.length ? TABS[store.tab][1](store.detail) : null;
}

export function detail() {
  const { chains, cross_traffic } = store.state;
  const chain = chains.find(({ id }) => id === store.selected);
  if (!chain) return null;
  const address = named("/chains", chain.id);
  const flow = cross_traffic.find(({ path }) =>
    JSON.stringify(path) === JSON.stringify(chain.path)
  );
  const setHold = () => act("hold", "PATCH", address, { hold: !chain.hold });
  return h(
    "article.panel.detail",
    { key: chain.id, style: colour(chain) },
    h(
      "div.top",
      {},
      heading(chain),
      button("✕", "close", () => select(null), { "aria-label": "Back to all chains" }),
    ),
    h(
      "div.figures",
      {},
      medianFigure(chain, "median"),
      figure(ms(chain.recent.jitter_ms, 2), " ms", "jitter"),
      onTimeFigure(chain),
    ),
    chart(chain, 420, 196, true),
    h(
      "div.actions",
      {},
      button("De-jitter buffer", "hold", setHold, { "aria-pressed": String(chain.hold) }),
      floodButton(chain.path, flow, chain.path.length < 2 && { disabled: true }),
      button("Remove", "remove", () => act("remove", "DELETE", address), { class: "danger" }),
    ),
    size(chain),
    h("div.tabs", { role: "tablist" }, Object.keys(TABS).map(tab)),
    h("div.sheet", { key: store.tab, role: "tabpanel" }, sheet(chain)),
  );
}

// A new rate or budget for the selected chain.

import { named } from "./api.js";
import { h } from "./dom.js";
import { act, store } from "./store.js";

const field = (name, value, unit, min) =>
  h("label", {}, h("input", { name, value, min, type: "number", step: "any", required: true }), unit);

/** The form is made anew with each size, so that it shows the chain's until someone types. */
export function size(chain) {
  const resize = (event) => {
    event.preventDefault();
    const { new_rate, new_budget } = event.target.elements;
    act("resize", "POST", named("/resize", chain.id), {
      rate_mbps: new_rate.valueAsNumber,
      latency_ms: new_budget.valueAsNumber,
    });
  };
  return h(
    "form.size",
    { key: `${chain.rate_mbps} ${chain.latency_ms}`, onsubmit: resize },
    field("new_rate", chain.rate_mbps, "Mbit/s", 1),
    field("new_budget", chain.latency_ms, "ms", 0.1),
    h("button", { name: "resize", disabled: store.busy.has("resize") }, "Resize"),
  );
}

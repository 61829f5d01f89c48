// The form for a new chain.

import { call } from "./api.js";
import { h, patch } from "./dom.js";
import { sentence, title } from "./format.js";
import { change, store } from "./store.js";

const form = document.getElementById("request");
const verdict = document.getElementById("verdict");
const fields = form.elements;
let shownEnds;

export function showRequest() {
  const opens = form.hidden && store.requesting;
  form.hidden = !store.requesting;
  if (opens) open();
  if (opens || store.ends !== shownEnds) {
    shownEnds = store.ends;
    fields.source.value = shownEnds[0] ?? fields.source.value;
    fields.destination.value = shownEnds[1] ?? fields.destination.value;
  }
}

function open() {
  const names = store.lab.nodes.map((node) => node.name);
  const options = (values, label) => values.map((value) => h("option", { value }, label(value)));
  patch(fields.source, options(names, String));
  patch(fields.destination, options(names, String));
  patch(fields.algorithm, options(store.lab.algorithms, title));
  fields.source.value = names[0];
  fields.destination.value = names.at(-1);
  fields.chain.value = store.lab.vnfs.join(" > ");
  fields.chain.title = `In order, from: ${store.lab.catalogue.join(", ")}`;
  verdict.textContent = "";
  fields.deploy.focus();
}

const close = () => change({ requesting: false, ends: [], selected: null });

async function deploy(event) {
  event.preventDefault();
  const sameEnds = fields.source.value === fields.destination.value;
  verdict.textContent = sameEnds ? "Choose two different nodes." : "";
  if (sameEnds) return;
  fields.deploy.disabled = true;
  fields.deploy.textContent = "Deploying…";
  try {
    const decision = await call("POST", "/chains", {
      id: fields.name.value.trim() || null,
      source: fields.source.value,
      destination: fields.destination.value,
      latency_ms: fields.latency_ms.valueAsNumber,
      rate_mbps: fields.rate_mbps.valueAsNumber,
      chain: fields.chain.value.split(">").map((name) => name.trim()).filter(Boolean),
      algorithm: fields.algorithm.value,
      guard: fields.guard.checked,
      hold: fields.hold.checked,
      reserved: fields.reserved.checked,
      protect: fields.protect.checked,
    });
    if (!decision.accepted) throw new Error(`rejected, ${decision.reason}`);
    fields.name.value = "";
    if (store.requesting) close();
  } catch (error) {
    verdict.textContent = sentence(error.message);
  } finally {
    fields.deploy.disabled = false;
    fields.deploy.textContent = "Deploy";
  }
}

form.addEventListener("submit", deploy);
fields.cancel.addEventListener("click", close);
for (const end of [fields.source, fields.destination]) {
  end.addEventListener(
    "change",
    () => change({ ends: [fields.source.value, fields.destination.value] }),
  );
}

// Polls the orchestrator and fills in the page. Names are users' text: they go in as text, never as HTML.

import { drawCurve, drawTopology } from "./drawing.js";

const POLL_MILLISECONDS = 500;
const TIMEOUT_MILLISECONDS = 5000;
const TROUBLES = ["failed", "missing", "waiting", "slow"];
const ROWS_IN_VIEW = 8;

const byId = (id) => document.getElementById(id);
const count = (value) => Math.round(value).toLocaleString("en");
const figure = (value) => (value === null ? "–" : String(Number(value.toPrecision(10))));
const gap = (value) => (value === null ? "–" : value.toExponential(1).replace(/(?<=e.)(?=\d$)/, "0"));
const rate = (value) => (value >= 100 ? count(value) : value.toPrecision(3));

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function showPhase(phase, alert, mild = false) {
  byId("phase").textContent = byId("phase").dataset.state = phase;
  document.title = `${phase} · diagsdp`;
  if (byId("alert").textContent !== alert) byId("alert").textContent = alert; // a screen reader reads each change
  byId("alert").hidden = !alert;
  byId("alert").classList.toggle("mild", mild);
}

function absences(agents) {
  const names = (state) => agents.filter((agent) => agent.state === state).map((agent) => agent.name);
  const list = (some) => some.slice(0, 8).join(", ") + (some.length > 8 ? ` and ${some.length - 8} more` : "");
  const [failed, missing, waiting] = [names("failed"), names("missing"), names("waiting")];
  return [
    failed.length && `${list(failed)} could not start. The orchestrator's log says why.`,
    missing.length && `Lost contact with ${list(missing)}.`,
    waiting.length && `Waiting for ${list(waiting)}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function showAgents(agents) {
  const fastest = Math.max(...agents.map((agent) => agent.sweeps_per_second));
  const urgency = (agent) => (TROUBLES.includes(agent.state) ? TROUBLES.indexOf(agent.state) : TROUBLES.length);
  const ordered = agents.length > ROWS_IN_VIEW ? [...agents].sort((a, b) => urgency(a) - urgency(b)) : agents;
  const rows = ordered.map((agent) => {
    const measured = agent.sweeps_per_second > 0 && !["failed", "missing", "waiting"].includes(agent.state);
    const bar = element("div", "");
    bar.style.width = `${measured ? (100 * agent.sweeps_per_second) / fastest : 0}%`;
    const row = element(
      "tr",
      "",
      element("td", "", agent.name),
      element("td", "", element("span", "badge", agent.state)),
      element("td", "number", measured ? rate(agent.sweeps_per_second) : "–"),
      element("td", "pace", bar),
      element("td", "number", measured ? count(agent.staleness) : "–"),
    );
    row.dataset.state = agent.state;
    return row;
  });
  byId("agents").replaceChildren(...rows);
}

function showAccount(text, shareDone) {
  const [words, bar] = byId("account").children;
  byId("account").hidden = !text;
  words.textContent = text;
  bar.hidden = shareDone === null;
  bar.value = shareDone ?? 0;
}

function showResult(lines) {
  byId("result").hidden = !lines;
  const items = (lines ?? []).flatMap(([name, text]) => [element("dt", "", name), element("dd", "", text)]);
  byId("result").querySelector("dl").replaceChildren(...items);
}

function show(state) {
  const isMild = !state.agents.some((agent) => ["failed", "missing"].includes(agent.state));
  if (state.failure) showPhase("failed", state.failure);
  else showPhase(state.phase, absences(state.agents), isMild);
  const texts = {
    job: `${state.problem} · ${state.algorithm.toUpperCase()} · tolerance ${state.tol.toExponential()}`,
    objective: figure(state.objective),
    bound: figure(state.bound),
    gap: gap(state.gap),
    estimate: state.estimated_gap === null ? "–" : `≈ ${gap(state.estimated_gap)}`,
    iteration: count(state.iteration),
    rank: state.rank || "–",
    time: state.clock,
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  showAccount(state.failure ? "" : state.account, state.share_done);
  showAgents(state.agents);
  showResult(state.result);
  drawTopology(byId("topology"), state.topology, state.agents);
  const { iteration, objective, x_change, gradient_norm, estimated_gap } = state.curves;
  drawCurve(byId("gap-curve"), iteration, estimated_gap, { logarithmic: true, guide: state.tol, name: "tolerance" });
  drawCurve(byId("objective-curve"), iteration, objective, { guide: state.bound, name: "bound" });
  drawCurve(byId("change-curve"), iteration, x_change, { logarithmic: true });
  drawCurve(byId("gradient-curve"), iteration, gradient_norm, { logarithmic: true });
}

// Polling goes on after the end, and after a loss of contact, so that the page picks up a restart or the next job.
async function poll(previous) {
  let text = null;
  try {
    const response = await fetch("state.json", { signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS) });
    if (response.ok) text = await response.text();
  } catch {
    // handled below, like an error status
  }
  setTimeout(poll, POLL_MILLISECONDS, text);
  if (text !== null) {
    if (text !== previous) show(JSON.parse(text));
  } else if (byId("result").hidden && byId("phase").textContent !== "failed") {
    showPhase("no contact", "The orchestrator does not answer. These are its last figures.");
  }
}

poll(null);

"use strict";

// Which plan, size and scenario are on show. The page's address holds them, so a reload or a link keeps them.
// `entry` is a position in `entries`, and a `scenario` of "" stands for the average over all.
function pageState({ entries, first }) {
  const listeners = [];
  let current = fromAddress();

  function valid({ entry, scenario }) {
    const names = entries[entry]?.scenarios ?? [];
    return { entry, scenario: names.length > 1 && names.includes(scenario) ? scenario : "" };
  }

  function fromAddress() {
    const asked = new URLSearchParams(location.hash.slice(1));
    const entry = entries.findIndex((one) => one.plan === asked.get("plan") && String(one.add ?? "") === (asked.get("add") ?? ""));
    return valid({ entry: entry < 0 ? first : entry, scenario: asked.get("scenario") });
  }

  function address() {
    const { plan, add } = entries[current.entry], parts = new URLSearchParams({ plan });
    if (add !== null) parts.set("add", add);
    if (current.scenario) parts.set("scenario", current.scenario);
    return `#${parts}`;
  }

  function become(next) {
    current = next;
    for (const listener of listeners) listener(current);
  }

  addEventListener("hashchange", () => become(fromAddress()));
  return {
    get: () => current,
    set(changes) {
      become(valid({ ...current, ...changes }));
      history.replaceState(null, "", address());
    },
    // The listener is called at once, and after each change.
    watch(listener) {
      listeners.push(listener);
      listener(current);
    },
  };
}

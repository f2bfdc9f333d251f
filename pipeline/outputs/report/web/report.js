"use strict";

// Every answer is already in the page. This only chooses which plan and scenario are on show.
(function () {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const map = data && studyMap(data, byId("map"), byId("legend"));
  const plan = byId("plan"), scenario = byId("scenario"), shading = byId("shading");
  const switches = [...document.querySelectorAll("[data-layer]")];

  function showMap() {
    if (!map) return;
    const layers = Object.fromEntries(switches.map((box) => [box.dataset.layer, box.checked]));
    map.show({ entry: Number(plan.value), scenario: scenario.value, shading: shading.value, layers });
    byId("map-scenario").textContent = data.entries[plan.value].views[scenario.value]?.caption ?? "";
  }

  function showPlan() {
    const option = plan.selectedOptions[0];
    for (const part of document.querySelectorAll("[data-entry]")) part.hidden = part.dataset.entry !== plan.value;
    for (const part of document.querySelectorAll("[data-plan]")) part.hidden = part.dataset.plan !== option.dataset.of;
    if (!map) return;
    const names = Object.keys(data.entries[plan.value].views), before = scenario.value;
    scenario.replaceChildren(...names.map((name) => new Option(name, name)));
    scenario.value = names.includes(before) ? before : data.entries[plan.value].usual;
    scenario.parentElement.hidden = names.length < 2;
    showMap();
  }

  plan.addEventListener("change", showPlan);
  for (const control of [scenario, shading, ...switches]) control?.addEventListener("change", showMap);
  if (plan.length) showPlan();

  document.addEventListener("click", (event) => {
    const site = event.target.closest("[data-site]"), other = event.target.closest("[data-show]");
    if (site && map?.has(site.dataset.site)) {
      byId("map").scrollIntoView({ block: "nearest" });
      map.point(site.dataset.site);
    } else if (other) {
      plan.value = other.dataset.show;
      showPlan();
      scrollTo(0, 0);
    } else if (event.target.matches("[data-unfold]")) {
      event.target.closest(".block").classList.add("unfolded");
    }
  });

  addEventListener("beforeprint", () => {
    document.body.classList.add("printing");
    map?.fit();
  });
  addEventListener("afterprint", () => {
    document.body.classList.remove("printing");
    map?.fit();
  });
})();

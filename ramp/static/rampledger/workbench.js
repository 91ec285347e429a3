// Charts, tabs, job progress and the forms. Every figure is worked out on the server.
"use strict";

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("[data-tabs]").forEach(setUpTabs);
  document.querySelectorAll(".rl-chart").forEach(drawChart);
  document.querySelectorAll("[data-builder]").forEach(setUpBuilder);
  document.querySelectorAll("[data-confirm]").forEach(askFirst);
  document.querySelector("[data-result]")?.scrollIntoView();
  document.querySelectorAll("[data-progress]").forEach(watchJob);
  document.querySelectorAll("[data-edit]").forEach(setUpLineForm);
  document.querySelectorAll(".rl-scroll").forEach(fitTable);
  putBackWhatWasTyped();
  openAtTheFirstError();
});

const LOOKS = {
  sold: { borderColor: "#d97706", borderDash: [5, 3], stepped: "middle" },
  allocated: { borderColor: "#0d9488" },
  carve: { borderColor: "#7b8494", borderDash: [2, 3] },
  asset: { type: "bar", backgroundColor: "#6366f1aa", borderWidth: 0, grouped: false, order: 1 },
  liability: { type: "bar", backgroundColor: "#f59e0b55", borderWidth: 0, grouped: false, order: 1 },
  less: { backgroundColor: "#d97706", stack: "revenue" },
  posted: { backgroundColor: "#0f766e", stack: "revenue" },
  scheduled: { backgroundColor: "#5eead4", stack: "revenue" },
  held: { backgroundColor: "transparent", borderColor: "#dc2626", borderWidth: 1.5, stack: "held" },
};

function drawChart(box) {
  const data = JSON.parse(box.querySelector("script").textContent);
  const ink = "#7b8494"; // Reads on the light theme and on the dark.
  const stacked = data.type === "bar";
  const [labels, amounts] = data.sideways ? ["y", "x"] : ["x", "y"];
  new Chart(box.querySelector("canvas"), {
    type: data.type,
    data: {
      labels: data.labels,
      datasets: data.series.map((series) => ({
        label: series.label,
        data: series.values.map(Number),
        texts: series.texts,
        backgroundColor: "transparent",
        borderWidth: stacked ? 0 : 2,
        pointRadius: data.labels.length > 1 ? 0 : 4,
        maxBarThickness: 48,
        ...LOOKS[series.look],
      })),
    },
    options: {
      animation: false,
      maintainAspectRatio: false,
      locale: "en-US",
      indexAxis: labels,
      interaction: { mode: "index", axis: labels, intersect: false },
      scales: {
        [labels]: { stacked, grid: { display: false }, ticks: { color: ink, maxRotation: 0, autoSkipPadding: 16 } },
        [amounts]: {
          stacked,
          beginAtZero: !data.zoomed,
          // A small negative amount does not get a whole step of the axis.
          afterDataLimits: (axis) => (axis.options.min = axis.min < 0 && -axis.min < axis.max / 20 ? axis.min : undefined),
          grid: { color: "#7b849433" },
          ticks: { color: ink, maxTicksLimit: 6, includeBounds: false },
        },
      },
      plugins: {
        legend: { align: "end", labels: { color: ink, boxHeight: stacked || data.series.length > 2 ? 10 : 0, boxWidth: 24 } },
        tooltip: { callbacks: { label: (point) => `${point.dataset.label}: ${point.dataset.texts[point.dataIndex]}` } },
      },
    },
  });
}

// Without scripts every panel shows, one below the other.
function setUpTabs(nav) {
  const panels = [...document.querySelectorAll("[data-panel]")];
  const show = () => {
    const open = document.getElementById(location.hash.slice(1))?.closest("[data-panel]") ?? panels[0];
    panels.forEach((panel) => (panel.hidden = panel !== open));
    nav.querySelectorAll("a").forEach((tab) => (tab.ariaCurrent = tab.hash === `#${open.id}` ? "true" : null));
  };
  nav.addEventListener("click", (event) => {
    if (!event.target.hash) return;
    event.preventDefault();
    history.replaceState(null, "", event.target.hash);
    show();
  });
  addEventListener("hashchange", show);
  show();
}

function askFirst(form) {
  form.addEventListener("submit", (event) => {
    const reason = prompt(form.dataset.confirm);
    if (reason === null) event.preventDefault();
    else form.elements.reason.value = reason;
  });
}

function setUpBuilder(form) {
  const figures = form.querySelector("[data-figures]");
  let timer, latest;
  async function refresh() {
    const body = (latest = new FormData(form));
    body.set("live", "1");
    const answer = await fetch(location.pathname, { method: "POST", body }).catch(() => null);
    const html = answer?.ok && !answer.redirected ? await answer.text() : "<p>The figures cannot be fetched now.</p>";
    if (body !== latest) return;
    figures.querySelectorAll("canvas").forEach((canvas) => Chart.getChart(canvas)?.destroy());
    figures.innerHTML = html;
    figures.querySelectorAll(".rl-chart").forEach(drawChart);
  }
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(refresh, 250);
  });
  form.querySelector("[data-add-year]").addEventListener("click", (event) => {
    const year = form.querySelector("[data-year][hidden]");
    year.hidden = false;
    year.querySelector("input").focus();
    event.target.disabled = !form.querySelector("[data-year][hidden]");
  });
}

async function watchJob(box) {
  try {
    const job = await (await fetch(box.dataset.progress)).json();
    if (!job.running) return location.reload();
    box.querySelector("progress").value = job.percent;
    box.querySelector("[role=status]").textContent = `${job.percent}%`;
  } catch {
    box.querySelector("[role=status]").textContent = "The server is not answering, so it is not known how much is";
  }
  setTimeout(watchJob, 700, box);
}

function setUpLineForm(form) {
  form.querySelector("[data-add-line]").addEventListener("click", () => {
    const lines = form.querySelector("[data-lines]");
    const blank = form.querySelector("template").innerHTML;
    lines.insertAdjacentHTML("beforeend", blank.replaceAll("__prefix__", form.elements["new-TOTAL_FORMS"].value++));
    lines.lastElementChild.querySelector("input").focus();
  });
  const warn = (event) => event.preventDefault();
  form.addEventListener("input", () => addEventListener("beforeunload", warn));
  form.addEventListener("submit", () => removeEventListener("beforeunload", warn));
}

// Very large amounts get smaller type rather than a table that is cut off.
function fitTable(box) {
  new ResizeObserver(() => {
    if (box.scrollWidth > box.clientWidth && innerWidth > 900) {
      requestAnimationFrame(() => box.firstElementChild.classList.add("rl-dense", "rl-crowded"));
    }
  }).observe(box);
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-choose-all]")) {
    target.form.querySelectorAll("[name=item]").forEach((box) => (box.checked = true));
  }
});

function openAtTheFirstError() {
  const error = document.querySelector("form .rl-notice.rl-bad, form .rl-error, form .errorlist");
  if (!error) return;
  for (let fold = error.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  error.closest(".rl-field")?.querySelector("input, select, textarea")?.focus({ preventScroll: true });
  error.scrollIntoView({ block: "center" });
}

// A form that is refused as stale, or that meets an expired sign-in, comes back empty. So what was typed is kept in this
// tab as the form is sent, and is put back if the server then sets the cookie form_not_saved.
const thisPage = () => location.pathname + location.search;
const forgetRefusal = () => (document.cookie = "form_not_saved=; path=/; max-age=0");

function isTyped(field) {
  // The lines of an edit must go back with the version that they were typed against, or they could overwrite newer ones.
  if (field.type === "hidden") return field.name === "version" && field.form.matches("[data-edit]");
  return field.name && !["submit", "button", "file", "fieldset"].includes(field.type);
}

document.addEventListener("submit", ({ target: form }) => {
  if (form.method !== "post" || form.querySelector("[type=password]")) return;
  const fields = [...form.elements].filter(isTyped).map(({ name, value, checked }) => ({ name, value, checked }));
  const position = [...document.forms].indexOf(form);
  sessionStorage.setItem("typed", JSON.stringify({ page: thisPage(), position, fields }));
  forgetRefusal();
});

function putBackWhatWasTyped() {
  const typed = JSON.parse(sessionStorage.getItem("typed"));
  if (typed?.page !== thisPage() || !document.cookie.includes("form_not_saved=1")) return;
  sessionStorage.removeItem("typed");
  forgetRefusal();
  const form = document.forms[typed.position];
  if (!form) return;
  const addLine = form.querySelector("[data-add-line]");
  const newLines = typed.fields.filter(({ name }) => /^new-\d+-line_id$/.test(name)).length;
  while (addLine && form.elements["new-TOTAL_FORMS"].value < newLines) addLine.click();
  const fields = Map.groupBy([...form.elements].filter(isTyped), (field) => field.name);
  for (const { name, value, checked } of typed.fields) {
    for (const field of fields.get(name) ?? []) {
      if (!["checkbox", "radio"].includes(field.type)) field.value = value;
      else if (field.value === value) field.checked = checked;
    }
  }
}

// Charts, job progress and the line form. Every figure is worked out on the server.
"use strict";

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".rl-chart").forEach(drawChart);
  document.querySelectorAll("[data-progress]").forEach(watchJob);
  document.querySelectorAll("[data-edit]").forEach(setUpLineForm);
  document.querySelectorAll(".rl-scroll").forEach(fitTable);
});

const LOOKS = {
  sold: { borderColor: "#d97706", borderDash: [5, 3], stepped: "middle" },
  allocated: { borderColor: "#0d9488" },
  posted: { backgroundColor: "#0f766e", stack: "revenue" },
  scheduled: { backgroundColor: "#5eead4", stack: "revenue" },
  held: { backgroundColor: "transparent", borderColor: "#dc2626", borderWidth: 1.5, stack: "held" },
};

function drawChart(box) {
  const data = JSON.parse(box.querySelector("script").textContent);
  const ink = "#7b8494"; // Reads on the light theme and on the dark.
  const stacked = data.type === "bar";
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
      interaction: { mode: "index", intersect: false },
      scales: {
        x: { stacked, grid: { display: false }, ticks: { color: ink, maxRotation: 0, autoSkipPadding: 16 } },
        y: { stacked, beginAtZero: true, grid: { color: "#7b849433" }, ticks: { color: ink, maxTicksLimit: 6 } },
      },
      plugins: {
        legend: { align: "end", labels: { color: ink, boxHeight: stacked ? 10 : 0 } },
        tooltip: { callbacks: { label: (point) => `${point.dataset.label}: ${point.dataset.texts[point.dataIndex]}` } },
      },
    },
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
    lines.insertAdjacentHTML("beforeend", blank.replaceAll("__n__", form.elements.added.value++));
    lines.lastElementChild.querySelector("input").focus();
  });
  const warn = (event) => event.preventDefault();
  form.addEventListener("input", () => addEventListener("beforeunload", warn));
  form.addEventListener("submit", () => removeEventListener("beforeunload", warn));
}

// Very large amounts get smaller type rather than a table that is cut off.
function fitTable(box) {
  new ResizeObserver(() => {
    if (box.scrollWidth > box.clientWidth) {
      requestAnimationFrame(() => box.firstElementChild.classList.add("rl-dense", "rl-crowded"));
    }
  }).observe(box);
}

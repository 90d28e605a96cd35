"use strict";
// Turns the API's items into the live page's cards, rows and tiles. Nothing here is parsed as HTML.

const SIGNS = {
  ok: ["✓", ""], degraded: ["!", "warn"], warming_up: ["…", "warn"], waiting: ["…", "warn"],
  stale: ["×", "alarm"], silent: ["×", "alarm"], overdue: ["×", "alarm"], over_limit: ["▲", "alarm"],
  near_limit: ["△", "warn"], insecure: ["▲", "alarm"], weakest: ["△", "warn"], at_risk: ["▲", "alarm"],
};
const NEAR_LIMIT = 0.9;
const AT_RISK = 0.5;
const CHARTED_FLOWGATES = 6;

const words = (name) => name.replaceAll("_", " ");
const seconds = (time) => Date.parse(time) / 1000;
const unit = (value, name, digits = 0) => (value == null ? "–" : `${number(value, digits)}\u00a0${name}`);
const percent = (share, digits = 0) => unit(share == null ? null : 100 * share, "%", digits);
// Rounded down, so that only a certainty reads as one.
const chance = (share) => percent(share == null ? null : Math.floor(100 * share + 1e-6) / 100);
const signed = (share) => (share > 0 ? "+" : "") + percent(share, 1);
const note = (...text) => element("p", "muted", ...text);
const cell = (content, className = "") => element("td", className, content);
const total = (counts) => Object.values(counts).reduce((sum, count) => sum + count, 0);

function badge(status, text = words(status)) {
  const [sign, level] = SIGNS[status] ?? ["?", "warn"];
  return element("span", `badge ${level}`, `${sign} ${text}`);
}

function figures(entries, className = "figures") {
  return element("div", className, ...entries.map(([label, text]) =>
    element("div", "", element("span", "", label), element("b", "", text))));
}

// The page draws a holder's chart once the holder has a width.
function chart(spec, caption) {
  const holder = Object.assign(element("div", "plot"), { spec: { bands: [], digits: 0, height: 160, compact: true, ...spec } });
  return element("figure", "", caption && element("figcaption", "", caption), holder);
}

function heading(item, name, ...flags) {
  const badges = [...flags, item.overdue && "overdue"].filter(Boolean).map((flag) => badge(flag));
  // A bare "ok" would be read as a verdict on the line or zone.
  if (item.status !== "ok") badges.push(badge(item.status));
  else if (!item.overdue) badges.push(badge("ok", "forecast ok"));
  return element("div", "top", element("h3", "", name), element("span", "", ...badges));
}

function remarks(item) {
  const { reasons, issued_at: issued } = item.message;
  return [
    item.overdue ? element("p", "", element("b", "", `Nothing since ${utc(seconds(issued))}: do not rely on this.`)) : null,
    reasons.length ? element("p", "", `Why: ${reasons.map((reason) => reason.replace(/^[^:]*/, words).replace(":", ": ")).join("; ")}`) : null,
  ];
}

// The 5–95 and 25–75 % bands of [lead][level] quantiles, fanning out from the last of `past`.
function fan(levels, quantiles, past) {
  if (!quantiles.length) return [];
  const at = (level) => [...past.map((value, i) => (i === past.length - 1 ? value : null)),
    ...quantiles.map((curve) => curve[levels.indexOf(level)])];
  return [[5, 95], [25, 75]].filter(([low]) => levels.includes(low / 100))
    .map(([low, high]) => ({ label: `${low}–${high} %`, low: at(low / 100), high: at(high / 100) }));
}

function timeline({ recent, message }) {
  const now = seconds(message.issued_at);
  return { time: true, mark: now, x: [...recent.time.map(seconds), ...message.lead_minutes.map((lead) => now + 60 * lead)] };
}

function lineChart(item) {
  const { recent, message } = item;
  const axis = timeline(item);
  const past = (values) => [...values, ...message.lead_minutes.map(() => null)];
  const series = [
    { label: "rating", role: "observed", y: past(recent.observed_a) },
    { label: "limit", role: "limit", y: [...recent.limit_a, ...message.limit_a] },
    { label: "current", role: "flow", y: past(recent.current_a) },
    { label: "static", role: "static", y: axis.x.map(() => message.static_a) },
  ].filter(({ y }) => y.some((value) => value != null));
  const bands = fan(message.levels, message.quantiles_a, recent.observed_a);
  return chart({ title: `Rating of ${item.id} in amperes`, ...axis, series, bands });
}

function lineCard(item) {
  const { message, loading, running } = item;
  if (!message) return element("article", "card", heading(item, item.id), note("No message yet."));
  const gauge = element("div");
  gauge.style.width = `${Math.min(100, 100 * (loading ?? 0))}%`;
  const emergency = message.emergency?.minutes.map((minutes, i) => [`${i ? "" : "Emergency, "}${minutes} min`, unit(message.emergency.limit_a[i], "A")]);
  const facts = [
    `zone ${item.zone}`, message.critical_span && `critical span ${message.critical_span}`,
    message.conductor_temperature_c != null && `conductor ${unit(message.conductor_temperature_c, "°C")}`,
    running.n && `undercut ${percent(running.limit_undercut, 1)}`, running.n && `skill ${signed(running.rmse_gain)}`,
  ];
  return element("article", loading > 1 || item.overdue ? "card alarm" : "card",
    heading(item, item.id, loading > 1 ? "over_limit" : loading > NEAR_LIMIT && "near_limit"),
    figures([["Loading", percent(loading)], ["Current", unit(message.current_a, "A")],
      ["Limit", unit(message.limit_a[0], "A")], [`For ${message.lead_minutes.at(-1)} min`, unit(message.horizon_limit_a, "A")]]),
    loading == null ? null : element("div", "gauge", gauge), ...remarks(item), lineChart(item),
    emergency?.length ? figures(emergency, "figures minor") : null,
    note(facts.filter(Boolean).join(" · ")));
}

const leastSecure = (gate) => Math.min(1, ...gate.p_secure);

function flowgateTable(gates) {
  const rows = gates.map((gate, i) => {
    const insecure = gate.margin != null && gate.margin < 1 - gate.threshold - 1e-9;
    const weakest = i === 0 && gates.length > 1 && leastSecure(gate) < 0.99;
    const name = element("td", "text", `${gate.id} `, insecure || weakest ? badge(insecure ? "insecure" : "weakest") : null);
    return element("tr", "", name, cell(number(gate.margin, 2)), cell(number(1 - gate.threshold, 2)),
      cell(gate.p_secure.length ? chance(leastSecure(gate)) : "–"));
  });
  const head = element("tr", "", ...["Flowgate", "Margin", "Needs", "Secure"].map((name) => element("th", "", name)));
  return element("div", "scroll", element("table", "", element("thead", "", head), element("tbody", "", ...rows)));
}

function marginChart(message, gate) {
  const x = [0, ...message.lead_minutes];
  const middle = message.margin_levels.indexOf(0.5);
  const series = [
    { label: "median", role: "median", y: [gate.margin, ...gate.margin_quantiles.map((curve) => curve[middle] ?? null)] },
    { label: "needed", role: "limit", y: x.map(() => 1 - gate.threshold) },
  ];
  const bands = fan(message.margin_levels, gate.margin_quantiles, [gate.margin]);
  const title = `Margin of ${gate.id}, by minutes ahead`;
  return chart({ title, x, series, bands, digits: 2, height: 150 }, title);
}

function zoneCard(item) {
  const { message } = item;
  const name = `Zone ${item.id}`;
  if (!message) return element("article", "card", heading(item, name), note("No message yet."));
  const gates = [...message.flowgates].sort((a, b) => leastSecure(a) - leastSecure(b));
  const y = [...item.recent.omega, ...message.lead_minutes.map((lead, i) => message.omega[i] ?? null)];
  const charts = message.omega.length ? [
    chart({ title: "Ω", ...timeline(item), series: [{ label: "Ω", y }], y_range: [0, 1.02], digits: 2, keyless: true }, "Ω, past and ahead"),
    ...gates.slice(0, CHARTED_FLOWGATES).map((gate) => marginChart(message, gate)),
  ] : [];
  const summary = element("div", "",
    figures([[`Ω, ${message.lead_minutes[0]} min`, chance(message.omega[0])],
      [`Ω, ${message.lead_minutes.at(-1)} min`, chance(message.omega.at(-1))], ["Secure throughout", chance(message.omega_horizon)]]),
    flowgateTable(gates), note(`Each flowgate at its worst lead; by ${message.method}`, message.model ? `, model ${message.model}` : ""));
  const atRisk = message.omega.some((omega) => omega < AT_RISK);
  return element("article", atRisk || item.overdue ? "card alarm" : "card", heading(item, name, atRisk && "at_risk"), ...remarks(item),
    element("div", "security", summary, ...charts));
}

function stationRow(item) {
  return element("tr", "", cell(item.id, "text"), element("td", "text", badge(item.status), item.reasons.map(words).join(", ")),
    cell(item.time ? utc(seconds(item.time)) : "never", "text"), cell(unit(item.air_temperature, "°C", 1)),
    cell(unit(item.wind_speed, "m/s", 1)), cell(unit(item.wind_direction, "°")), cell(unit(item.solar_irradiance, "W/m²")));
}

function rejectRow(item) {
  const row = element("tr", "", cell(item.reason), cell(item.detail, "text"), cell(item.source, "text"), cell(utc(seconds(item.received_at))));
  return Object.assign(row, { title: item.payload });
}

function tile(label, figure, remark, alarm = false) {
  return element("div", alarm ? "tile alarm" : "tile", element("span", "", label), element("b", "", figure), element("span", "", remark));
}

function countTile(label, counts) {
  const faults = Object.entries(counts).filter(([status]) => status !== "ok");
  const remark = faults.map(([status, count]) => `${number(count)} ${words(status)}`).join(", ") || "none in doubt";
  return tile(label, `${number(counts.ok ?? 0)} of ${number(total(counts))}`, remark, faults.some(([status]) => SIGNS[status]?.[1] === "alarm"));
}

function tiles(status) {
  const { lines, zones, stations, running } = status;
  const blind = total(zones) - (zones.ok ?? 0) - (zones.degraded ?? 0);
  return [
    total(lines) && tile("Over their limit", number(status.metered ? status.over_limit : null),
      status.metered ? `of ${number(status.metered)} metered lines` : "no current is known", status.over_limit > 0),
    total(zones) && tile(total(zones) > 1 ? "Least Ω" : "Ω", chance(status.least_omega),
      blind ? `unknown in ${number(blind)} of ${number(total(zones))} zones` : `secure in ${status.step_minutes} minutes`,
      Boolean(zones.stale || zones.overdue) || (status.least_omega ?? 1) < AT_RISK),
    countTile("Forecasts ok", total(lines) ? lines : zones),
    total(stations) && countTile("Stations ok", stations),
    total(lines) && tile("Limit undercut", percent(running.limit_undercut, 1), `of ${number(running.n)}; policy ${percent(status.risk, 1)}`),
    total(lines) && tile("Skill", signed(running.rmse_gain), "RMSE vs persistence"),
  ].filter(Boolean);
}

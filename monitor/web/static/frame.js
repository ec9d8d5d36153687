// What surrounds every view: the site, its clock, and whether the page can be believed.

import { Refusal } from "./api.js";
import { el, update } from "./dom.js";
import { minuteOf, quantity, secondOf } from "./format.js";
import { recall } from "./memory.js";

const part = (id) => document.getElementById(id);

export function showContact(overview) {
  document.body.dataset.contact = "live";
  const mark = overview.level === "normal" ? "" : `${overview.headline} · `;
  document.title = `${mark}${overview.site} · insulmon`;
  update(part("site"), overview.site);
  update(part("clock"), el("b", {}, "Live"), " ", el("time", {}, minuteOf(overview.time)));
  update(
    part("doubts"),
    overview.doubts.map((doubt) => el("p.banner.warning", {}, doubt)),
  );
  const assessed = overview.assessed ? `Assessed ${minuteOf(overview.assessed)}. ` : "";
  update(part("assessed"), `${assessed}Times are in ${overview.timezone}.`);
  part("calendar").href = `.${overview.calendar}`;
  part("sign-out").hidden = !recall("token");
  part("simulated").hidden = !overview.is_simulated;
  update(part("simulated"), el("b", {}, "Simulated data."), ` ${describeSpeed(overview.speed)}`);
}

function describeSpeed(speed) {
  const days = Number((speed / 86_400).toPrecision(2));
  const pace = days >= 1.5 ? `${quantity(days)} days pass` : `${quantity(speed)} seconds pass`;
  return `No real equipment is connected${speed > 1 ? `, and ${pace} each second` : ""}.`;
}

export function showLoss(error, overview) {
  document.body.dataset.contact = "lost";
  document.title = "No contact · insulmon";
  update(part("clock"), el("b", {}, "Not live"));
  const cause =
    error instanceof Refusal
      ? `The daemon cannot answer: ${error.message}.`
      : "No contact with the daemon.";
  const age = overview ? `What you see is from ${secondOf(overview.time)}` : "Nothing can be shown";
  const effect = ` ${age}, and new alarms will not appear. Trying again.`;
  update(part("doubts"), el("p.banner.critical", {}, el("b", {}, cause), effect));
}

// Rows that cannot be right: why they have no answer, and the two steps that ask for one anyway.

import { button, element, plural } from "./dom.js";

/** Say which rows are withheld. The reason of a lone row is here, and a batch's are in its table. */
export function withheldBox({ labels, withheld }) {
  const count = Object.keys(withheld).length;
  if (!count) return null;
  const words =
    labels.length === 1
      ? [element("strong", "Withheld: this row cannot be right"), element("p", withheld[0]), element("p", "It was sent to nobody.")]
      : [
          element("strong", `Withheld: ${count.toLocaleString("en")} of ${plural(labels.length, "row")} cannot be right`),
          element("p", "Such a row is sent to nobody, and has its reason in the table and in the download."),
        ];
  return Object.assign(element("div.notice.bad.withheld", ...words), { role: "alert" });
}

/** Draw the warning above an answer that was insisted on. `reasons` are those that were overruled, by row. */
export function overruledBox({ labels }, { reasons, cause }) {
  const lone = labels.length === 1;
  const why = cause ?? (lone ? reasons[0] : "The table marks the rows that cannot be right, and the download does not.");
  return element("div.notice.bad.overruled", element("strong", "Answered anyway: do not rely on this"), element("p", why));
}

export const anywayChoice = (ask) =>
  element(
    "details",
    element("summary", "Answer anyway…"),
    element(
      "div.stack",
      element("p.muted", "It is better to correct the values. An answer for wrong ones looks like any other, and may be far off."),
      button("Answer with the values as they are", ask, ".danger"),
    ),
  );

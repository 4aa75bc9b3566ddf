// The service words its messages for a JSON request or a command line. This rewords them with a form's labels and units.

import { toPercent } from "../figures.js";

const REWORDINGS = [
  [/, without quotes/, ""],
  [/ write one such as 0.25, or leave the cell empty/, " type one such as 25.5"],
  [/write year-month-day, such as 2027-03-04/, "type one such as 2027-03-04 or 4-Mar-27"],
  [/Rates are decimals between -2 and 2.*/, "Use a rate between −200 and 200 %"],
  [/; (for 30 % write 0.3|rates are decimals)/, ""],
  [/ For ([\d.e+-]+) %, write [\d.e+-]+\./, " The field is in %: for $1 %, type $1."],
  [/((?:The )?[`a-z_ ]+) of [\d.e+-]+ means ([\d.e+-]+) %\..*/, "$1 is $2 %. Check that it is meant."],
  [/set the `decimal` option to point or comma/, "choose a `decimal` below"],
  [/Write year-month-day, or set the `date_order` option to dmy or mdy/, "Write the month in letters, or choose the `date_order` below"],
  [/the other cells use the other decimal mark.*/, "the other fields use the other decimal mark. Use one throughout, or choose a `decimal` below"],
  [/start the trade's cell with (.*), as in .*/, "give the rates as quantities"],
  [/the row's other prices/, "the other prices"],
  [/give `times` in years instead/, "give years instead, or choose one under `schedule`"],
  [/(?<![`\w])(\/(?:model|contract)\/[\w/-]*\w)/g, "`$1`"],
  [/This does not point to a real number.*/, "Choose one of the numbers in the list"],
  [/`"strike": "floating"`/, "a floating strike"],
  [/`"engine": "(\w+)"`/, "the $1 engine"],
  [/set `"interpolation": "flat"`/, "set `interpolation` to Flat"],
  [/`index_spot` needs a second asset as `model.index`; remove it/, "The trade has no index to move; clear that column"],
  [/The `(times|dates)` of/, "The pillars of"],
  [/\b(In )?(row \d+) of "[a-z ]+"/i, "$1$2"],
  [/^In "[a-z ]+", row/, "Row"],
  [/^The surface in "surface": ("volatility" was read as per cents\. ?)?|; write `Strike` in its corner to say so/g, ""],
  [/^This field is required; add it/, "Fill this in"],
  [/Give `maturity` and `steps`; or.*/, "Fill in the schedule"],
  [/a schedule with a `valuation_date`/, "a schedule of business days or listed dates"],
  [/; remove it$/, "; clear it"],
  [/(?<!the )tolerance of ([\d.e+-]*\d)/g, (_, figure) => `interval width of ${toPercent(figure)} %`],
  [/the tolerance of ([\d.e+-]*\d)/g, (_, figure) => `the interval width of ${toPercent(figure)} %`],
  [/\ba interval/g, "an interval"],
  [/(?<![`\w])(max_seconds|absolute_tolerance)\b/g, "`$1`"],
  [/: in the request's `model`, or in a book's columns/, ""],
  [/ The others are in `finished_scenarios`\./, ""],
  [/`calibration.moved` lists/, "The table of moved quotes lists"],
  [/`fit.quotes` lists/, "The charts show"],
  [/`fit.quotes`/g, "the charts"],
  [/`intrinsic`/, "The intrinsic value"],
  [/`history`/g, "the files"],
  [/(Raise `history.spike_limit`)/, "In a request in JSON, raise spike limit"],
  [/`history\.(spot|futures|deliveries)`/g, (_, kind) => `the past ${kind === "spot" ? kind : "futures"} prices`],
  [/give --type heston or --type bates/, "choose Heston or Bates"],
  [/or drop --type/, "or choose Gas factors"],
  [/ COLUMN=VALUE/, ""],
  [/--([a-z][a-z-]+)/g, (_, flag) => `\`${{ date: "valuation_date", fix: "parameters" }[flag] ?? flag.replaceAll("-", "_")}\``],
];

const shortLabel = ({ label }) => label.replace(/[,:.].*/, "").replace(/^Or (.)/, (_, first) => first.toUpperCase());

/** How to bring a hidden field into view, if one choice will do it. */
function howToShow(form, field) {
  const [missing] = field.when.map((tests) => tests.filter((each) => !form.passes(each))).filter((tests) => tests.length === 1 && tests[0].test === "is");
  if (!missing || !form.applies(missing[0].id)) return "";
  const other = form.fieldOf(missing[0].id);
  const option = other.options?.find(([choice]) => choice === missing[0].values[0]);
  return option ? ` (set “${shortLabel(other)}” to “${option[1]}” to see it)` : ` (tick “${shortLabel(other)}” to see it)`;
}

/** The words for what a message has in backticks: a field's name or path, or one of a field's choices. */
function named(name, form) {
  const path = name.replaceAll(".", "/").replace(/^\//, "");
  const [, own, row] = /^(.*?)(?:\/(\d+).*)?$/.exec(path.replace(/\/(values|quotes)\//, "/"));
  const isNamed = (field) => `/${field.path ?? field.within}`.endsWith(`/${own}`) || field.id === own || own === `history/${field.path}`;
  const [shown, hidden] = [form.shown().findLast((each) => isNamed(each) && each.kinds && !each.path.includes("/index/")) ?? form.shown().find(isNamed), form.fields.find(isNamed)];
  if (shown) return `“${shortLabel(shown)}”${row ? `, row ${Number(row) + 1}` : ""}`;
  const option = form.shown().flatMap(({ options = [] }) => options).find(([choice, label]) => choice === name || label.toLowerCase() === name);
  if (option) return `“${option[1]}”`;
  return hidden ? `“${shortLabel(hidden)}”${howToShow(form, hidden)}` : path.replace(/^(model|contract|history)\//, "").replaceAll(/[_/]/g, " ");
}

/** `field` is the one whose unit the message's figures are in. */
export function inFormTerms(message, form, field) {
  let text = REWORDINGS.reduce((so, [pattern, other]) => so.replace(pattern, other), message);
  if (field?.kinds && !field.kinds.includes("deliveries")) text = text.replace(/\. A forward curve also takes.*/, "");
  if (field?.percent) {
    text = text.replace(/(at least|at most|above|quote of|rounding by) (-?[\d.]+(?:e[+-]?\d+)?)(?!\d| items)/g, (_, words, figure) => `${words} ${toPercent(figure)} %`);
    text = text.replace(/From (\S+) to (\S+?)(?=,| it)|(?<=range around )([^,]+)/, (_, low, high, one) => (one ? `${toPercent(one)} %` : `From ${toPercent(low)} % to ${toPercent(high)} %`));
  }
  return text.replace(/`([^`]*)`/g, (_, name) => named(name, form));
}

/** A book's messages name its own columns, so they only lose their backticks. */
export const inBookTerms = (message) => message.replace(/`([^`]*)`/g, "“$1”");

// The service's messages speak of a JSON request. These speak of the form: its labels, and its percentages.

const hundredfold = (figure) => Number((100 * figure).toPrecision(6));
const SAID_OTHERWISE = [
  [/, without quotes/, ""],
  [/ write one such as 0.25, or leave the cell empty/, " type one such as 25.5"],
  [/Rates are decimals between -2 and 2.*/, "Use a rate between −200 and 200 %"],
  [/; (for 30 % write 0.3|rates are decimals)/, ""],
  [/ For ([\d.e+-]+) %, write [\d.e+-]+\./, " The field is in %: for $1 %, type $1."],
  [/(The [a-z ]+) of [\d.e+-]+ means ([\d.e+-]+) %\..*/, "$1 is $2 %. Check that it is meant."],
  [/, or set the `decimal` option to point or comma/, ""],
  [/, or set the `date_order` option to dmy or mdy/, ""],
  [/`"strike": "floating"`/, "a floating strike"],
  [/`"engine": "(\w+)"`/, "the $1 engine"],
  [/^This field is required; add it/, "Fill this in"],
  [/Give `maturity` and `steps`; or.*/, "Fill in the schedule"],
  [/a schedule with a `valuation_date`/, "a schedule of business days or listed dates"],
  [/; remove it$/, "; clear it"],
  [/tolerance of ([\d.e+-]*\d)/g, (_, figure) => `interval width of ${hundredfold(figure)} %`],
  [/\ba interval/g, "an interval"],
  [/max_seconds/g, "the time limit"],
];

/** `fields` are those on show, and `field` the one that the message is about. */
export function inFormTerms(message, fields, field) {
  const label = (key) => fields.find((each) => each.key === key)?.label.replace(/,.*/, "");
  let text = SAID_OTHERWISE.reduce((so, [pattern, other]) => so.replace(pattern, other), message);
  if (field?.percent) text = text.replace(/(at least|at most|above|quote of|rounding by) (-?[\d.]+(?:e[+-]?\d+)?)(?!\d| items)/g, (_, words, figure) => `${words} ${hundredfold(figure)} %`);
  return text.replace(/`([^`]*)`/g, (_, key) => (label(key) ? `“${label(key)}”` : key.replaceAll("_", " ")));
}

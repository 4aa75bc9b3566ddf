// Numbers and dates as the page writes them. That is the same in every browser, whatever its locale.

/** Rounds a value to the second significant digit of its standard error. */
export function rounded(value, error) {
  if (!(error >= 1e-8)) return amount(value, Math.abs(value) < 1e-6 ? 2 : 8);
  const digits = Math.max(1 - Math.floor(Math.log10(error)), 0);
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" });
}

export const amount = (value, digits = 7) => value.toLocaleString("en-US", { maximumSignificantDigits: digits, signDisplay: "negative" });
export const plusOrMinus = (error) => `± ${error < 1e-8 ? 0 : rounded(error, error)}`;
export const withError = (value, error) => `${rounded(value, error)} ${plusOrMinus(error)}`;
export const percent = (fraction) => `${Number((100 * fraction).toPrecision(2))} %`;
export const toPercent = (fraction) => Number((100 * fraction).toPrecision(14));
export const counted = (count, one, many = `${one}s`) => `${amount(count)} ${count === 1 ? one : many}`;
export const inWords = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");

export const isDate = (value) => typeof value === "string" && /^\d{4}-\d\d-\d\d$/.test(value);

/** 2027-03-04 as 4 Mar 2027, which nobody reads as 3 April. */
export const day = (date) => `${Number(date.slice(8))} ${MONTHS[date.slice(5, 7) - 1]} ${date.slice(0, 4)}`;
export const dayOfWeek = (date) => `${WEEKDAYS[new Date(date).getUTCDay()]} ${day(date)}`;
export const years = (time) => `${Number(time.toPrecision(4))} y`;

/** The ± to show beside a price. Results stored by older releases have no `uncertainty`, so it is worked out for them. */
export const uncertainty = ({ uncertainty: stated, price, std_error: error, lower, upper }) =>
  stated ?? error + Math.max(upper.value - price, price - lower.value, 0);

// Numbers as people type them and spreadsheets copy them. What could be two numbers is refused, never guessed.

const plain = (text) => text.normalize("NFKC").trim().replace(/^[−–]/, "-");
const ungrouped = (text) => (/^[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?$/.test(text) ? text.replace(/[\s'’]/g, "") : text);

export function number(typed) {
  const text = ungrouped(plain(typed));
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Error(
      `“${text}” could be ${text.replace(",", ".")} or ${text.replace(",", "")}. Type the one that you mean.`,
    );
  }
  const value = /^[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text.replace(",", ".")) : NaN;
  if (!Number.isFinite(value))
    throw new Error(`“${typed.trim().slice(0, 40)}” is not a number. Type it without a unit.`);
  return value;
}

export function positive(typed) {
  const value = number(typed);
  if (value <= 0) throw new Error("The value must be above 0.");
  return value;
}

/** A count is whole, so the comma in 12,000 and the point in 12.000 part thousands. */
export function cycles(typed) {
  const text = plain(typed);
  const thousands = /^[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*$/.test(text);
  const value = thousands
    ? Number(text.replace(/[.,]/g, ""))
    : /\dk$/i.test(text)
      ? 1000 * number(text.slice(0, -1))
      : number(text);
  if (value < 0 || value > 1e15 || Math.abs(value - Math.round(value)) > 1e-6)
    throw new Error("The value must be a whole number of cycles.");
  return Math.round(value);
}

/** A length in µm. Without a unit it is in `unit`, which the field must show. */
export function lengthUm(typed, unit = "µm") {
  const [, digits, own] = plain(typed).match(/^(.*?)\s*(nm|[μu]m|mm|cm)?$/is);
  const factor = { n: 1e-3, m: 1e3, c: 1e4 }[(own ?? unit)[0].toLowerCase()] ?? 1;
  return rounded(positive(digits) * factor, 12);
}

export const rounded = (value, digits) => Number(value.toPrecision(digits));

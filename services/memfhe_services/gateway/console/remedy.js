// The reading options that would settle a refused file: in words, and as the form's fields.

const WORDS = {
  label: (column) => `take ${column} for the label`,
  ignore: (columns) => `leave out ${columns}`,
  categories: (columns) => `read ${columns} as categories`,
  missing: (choice) => (choice === "fill" ? "fill empty cells with the mean" : "drop rows with empty cells"),
  na_values: (codes) => `take ${codes} for missing`,
  not_missing: (words) => `keep ${words} as a value`,
  at_limit: (columns) => `read <x as x in ${columns}`,
  bad_rows: () => "drop the broken rows",
  decimal: (mark) => `take the ${mark === "," ? "comma" : "point"} for the decimal mark`,
  header: (has) => `take the first row for ${has ? "a header" : "data"}`,
  skip_rows: (count) => `pass over the first ${count} rows`,
};

export const remedyWords = (remedy) =>
  Object.entries(remedy).map(([name, value]) => {
    const given = Array.isArray(value) ? value.join(", ") : value;
    return WORDS[name]?.(given) ?? `set ${name.replaceAll("_", " ")} to ${given}`;
  });

export function withRemedy(body, remedy) {
  for (const [name, value] of Object.entries(remedy)) {
    const field = name === "categories" ? "category" : name;
    if (Array.isArray(value)) value.forEach((entry) => body.append(field, entry));
    else body.set(field, value);
  }
  return body;
}

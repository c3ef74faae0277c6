// A table, whose rows become lists on a phone.

import type { ComponentChildren } from "preact";

interface Props<T> {
  caption: string;
  rows: readonly T[];
  keyOf(row: T): string | number;
  columns: Record<string, (row: T) => ComponentChildren>;
  /** What to say in place of no rows. */
  empty: ComponentChildren;
}

export function Table<T>({ caption, rows, keyOf, columns, empty }: Props<T>) {
  if (rows.length === 0) return <p class="blank">{empty}</p>;
  return (
    <table>
      <caption class="unseen">{caption}</caption>
      <thead>
        <tr>
          {Object.keys(columns).map((name) => (
            <th key={name} scope="col">
              {name}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {Object.entries(columns).map(([name, cell]) => (
              <td key={name} data-label={name}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

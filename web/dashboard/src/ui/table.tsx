// A table, whose rows become lists on a phone.

import { type ComponentChildren, Fragment } from "preact";

interface Props<T> {
  caption: string;
  rows: readonly T[];
  keyOf(row: T): string | number;
  columns: Record<string, (row: T) => ComponentChildren>;
  /** What stands across the table under a row, such as the outcome of its button. */
  below?(row: T): ComponentChildren;
  /** What to say in place of no rows. */
  empty: ComponentChildren;
}

export function Table<T>({ caption, rows, keyOf, columns, below, empty }: Props<T>) {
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
          <Fragment key={keyOf(row)}>
            <tr>
              {Object.entries(columns).map(([name, cell]) => (
                <td key={name} data-label={name}>
                  <div>{cell(row)}</div>
                </td>
              ))}
            </tr>
            {below && (
              <tr class="below">
                <td colSpan={Object.keys(columns).length}>{below(row)}</td>
              </tr>
            )}
          </Fragment>
        ))}
      </tbody>
    </table>
  );
}

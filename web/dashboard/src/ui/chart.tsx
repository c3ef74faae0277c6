// A bar chart, with its figures in words for those who cannot see it.

import type { ComponentChildren } from "preact";

export interface Bar {
  height: number;
  words: string;
}

interface Props {
  bars: Bar[];
  summary: ComponentChildren;
  /** The words under its two ends. */
  ends: [ComponentChildren, ComponentChildren];
}

export function Chart({ bars, summary, ends }: Props) {
  const tallest = Math.max(...bars.map(({ height }) => height)) || 1;
  const said = bars.filter(({ height }) => height > 0).map(({ words }) => words);
  return (
    <figure class="chart stack">
      <figcaption class="quiet">{summary}</figcaption>
      <div>
        <svg
          viewBox={`0 0 ${bars.length * 10} 100`}
          preserveAspectRatio="none"
          role="img"
          aria-label={said.join("; ") || "Nothing yet"}
        >
          {bars.map(({ height, words }, place) => {
            const scaled = height && Math.max(1, (height / tallest) * 100);
            return (
              <rect key={words} x={place * 10 + 1} y={100 - scaled} width={8} height={scaled}>
                <title>{words}</title>
              </rect>
            );
          })}
        </svg>
        <div class="row spread">
          <small>{ends[0]}</small>
          <small>{ends[1]}</small>
        </div>
      </div>
    </figure>
  );
}

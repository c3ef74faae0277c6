// The agents on a ring, with an arrow for each channel that payments are forwarded over.

import { shorten } from "../ui/values.js";
import type { Edge } from "./client.js";

/** More than these cannot be told apart. */
const MOST = 40;
const [RING, DOT, BOW] = [130, 9, 12];

interface Props {
  own: string;
  peers: readonly string[];
  edges: readonly Edge[];
}

/** This node first, and then the others by how many channels lead to them from it. */
function nearest({ own, peers, edges }: Props): string[] {
  const found = new Set([own]);
  for (const peer of found) {
    if (found.size >= MOST) break;
    for (const { from, to } of edges) if (from === peer) found.add(to);
  }
  return [...new Set([...found, ...peers, ...edges.flatMap(({ from, to }) => [from, to])])];
}

/** It bows to one side, so that the two directions between a pair do not overlap. */
function arrow([x1, y1]: [number, number], [x2, y2]: [number, number]): string {
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  const [dx, dy] = [(x2 - x1) / length, (y2 - y1) / length];
  const middle = [(x1 + x2) / 2 - dy * BOW, (y1 + y2) / 2 + dx * BOW];
  return `M${x1 + dx * DOT},${y1 + dy * DOT} Q${middle} ${x2 - dx * (DOT + 3)},${y2 - dy * (DOT + 3)}`;
}

export function Graph(props: Props) {
  const all = nearest(props);
  const shown = all.slice(0, MOST);
  const places = new Map(
    shown.map((peer, place): [string, [number, number]] => {
      const angle = (2 * Math.PI * place) / shown.length;
      return [peer, [RING * Math.sin(angle), -RING * Math.cos(angle)]];
    }),
  );
  const part = shown.length < all.length ? `, with the nearest ${MOST} drawn` : "";
  const summary = `Agents: ${all.length}${part}. Channels: ${props.edges.length}.`;
  return (
    <figure class="graph stack">
      <figcaption class="quiet">{summary}</figcaption>
      <svg viewBox="-240 -165 480 330" role="img" aria-label={`The network. ${summary}`}>
        <marker
          id="tip"
          viewBox="0 0 8 8"
          refX="7"
          refY="4"
          markerWidth="6"
          markerHeight="6"
          orient="auto"
        >
          <polygon points="0,0 8,4 0,8" />
        </marker>
        {props.edges.map(({ id, from, to }) => {
          const [start, end] = [places.get(from), places.get(to)];
          return (
            start &&
            end && (
              <path key={id} d={arrow(start, end)} marker-end="url(#tip)">
                <title>{`${shorten(from)} to ${shorten(to)}`}</title>
              </path>
            )
          );
        })}
        {[...places].map(([peer, [x, y]]) => (
          <g key={peer} class={peer === props.own ? "own" : undefined}>
            <title>{peer}</title>
            <circle cx={x} cy={y} r={DOT} />
            <text
              x={x * 1.12}
              y={y * 1.16 + 4}
              text-anchor={x > 1 ? "start" : x < -1 ? "end" : "middle"}
            >
              {peer === props.own ? "This node" : `…${peer.slice(-6)}`}
            </text>
          </g>
        ))}
      </svg>
    </figure>
  );
}

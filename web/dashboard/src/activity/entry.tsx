// How one entry of the journal is shown.

import { Button, News, type Tone } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { type Entry, stopFollowing } from "./journal.js";

/** After this long, its button is given back to a user who asks. */
const LONG_MS = 60_000;

export const TONES: Record<Entry["state"], Tone> = { running: "", done: "good", failed: "bad" };

export function wordsOf({ state, outcome, steps, order, isAbandoned }: Entry): string | undefined {
  const step = steps.at(-1);
  if (state !== "running") return outcome;
  if (isAbandoned)
    return "The page was closed during a prompt. If you approve that in your wallet, it is followed here.";
  if (order)
    return "The order is signed. Waiting for the relay to have it mined, so sign no other…";
  if (step?.state === "asking") return `Approve the ${step.kind} in your wallet…`;
  return step?.state === "sent" ? "It is sent. Waiting for a block…" : "Working…";
}

export function Transactions({ entry: { steps, relayed } }: { entry: Entry }) {
  return (
    <>
      {[...steps, { hash: relayed, firstHash: undefined }].map(
        ({ hash, firstHash }) =>
          hash && (
            <div key={hash}>
              Transaction <Id of={hash} /> {firstHash && "(sped up)"}
            </div>
          ),
      )}
    </>
  );
}

export function StopFollowing({ entry }: { entry: Entry }) {
  const isStuck =
    entry.isAbandoned ||
    (Date.now() > entry.atMs + LONG_MS && (entry.order || entry.steps.at(-1)?.state === "sent"));
  if (entry.state !== "running" || !isStuck) return null;
  return <Button onClick={() => stopFollowing(entry)}>Stop following it</Button>;
}

export function EntryNews({ entry }: { entry: Entry | undefined }) {
  return (
    <News tone={entry && TONES[entry.state]} text={entry && wordsOf(entry)}>
      {entry && (
        <>
          <Transactions entry={entry} />
          <StopFollowing entry={entry} />
        </>
      )}
    </News>
  );
}

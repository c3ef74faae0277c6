// The journal as a page, and as notices for the actions whose buttons are out of sight.

import { isSame } from "../site.js";
import { Button } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { useLoad } from "../ui/loading.js";
import { Heading } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, shorten, Time } from "../ui/values.js";
import { useSession } from "../wallet/session.js";
import { StopFollowing, TONES, Transactions, wordsOf } from "./entry.js";
import { amend, type Entry, useJournal } from "./journal.js";
import { resumeAll } from "./performing.js";
import { keyChanges, keysOnPage } from "./wallet-action.js";

const LOOK_MS = 1000;
const MOST_NOTICES = 3;

/** It also follows whatever an earlier page has left running. */
export function Notices() {
  const [{ address, info }, journal] = [useSession(), useJournal()];
  keyChanges.use();
  useLoad(() => resumeAll(info?.provider), [info?.id], LOOK_MS);
  const isBesideButton = (it: Entry) => isSame(it.account, address) && keysOnPage.get(it.key);
  const shown = journal.filter(
    (it) => (it.state === "running" || !it.isSeen) && !isBesideButton(it),
  );
  return (
    <aside class="notices stack" aria-label="Actions in hand" aria-live="polite">
      {shown.slice(0, MOST_NOTICES).map((entry) => (
        <div key={entry.id} class={`notice ${TONES[entry.state]}`}>
          {isSame(entry.account, address) ? (
            <>
              <strong>{entry.title}</strong>
              <p>{wordsOf(entry)}</p>
            </>
          ) : (
            // Its own words say "you", which the present account is not.
            <p>
              An action of the account {shorten(entry.account)} is{" "}
              {entry.state === "failed" ? "over" : entry.state}. Switch to it for more.
            </p>
          )}
          <Transactions entry={entry} />
          <StopFollowing entry={entry} />
          {entry.state !== "running" && (
            <Button onClick={() => amend(entry.id, { isSeen: true })}>Dismiss</Button>
          )}
        </div>
      ))}
    </aside>
  );
}

export function Activity() {
  const [{ address }, journal] = [useSession(), useJournal()];
  return (
    <>
      <Heading title="Activity">
        What this browser has asked {address ? <Id of={address} /> : "a wallet"} to approve, and
        what came of it.
      </Heading>
      <div class="card">
        <Table<Entry>
          caption="Activity"
          rows={journal.filter((it) => it.steps.length > 0 && isSame(it.account, address))}
          keyOf={({ id }) => id}
          empty={
            address
              ? "This account has been asked nothing here."
              : "Connect a wallet to see its own."
          }
          columns={{
            When: ({ atMs }) => <Time at={atMs} />,
            Action: ({ title }) => title,
            Prompts: ({ steps }) => steps.map(({ kind, state }) => `${kind} ${state}`).join(", "),
            State: (entry) => (
              <>
                <Badge state={entry.state} /> <small>{wordsOf(entry)}</small>
                <Transactions entry={entry} />
              </>
            ),
          }}
        />
      </div>
    </>
  );
}

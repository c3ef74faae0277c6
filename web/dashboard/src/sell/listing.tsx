// One of a seller's listings: whether its endpoint matches it, what it has earned, and changing it.

import { useEffect, useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import type { Listing } from "../api.js";
import { type Check, check } from "../market/mismatch.js";
import { usePlace } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { useLoad } from "../ui/loading.js";
import { Badge, Price } from "../ui/values.js";
import { changeListing, type Seller } from "./changing.js";
import { ListingDialog } from "./listing-form.js";
import { Mismatches } from "./steps.js";

/** A catalogue runs nothing, so it is read again: a gateway takes a moment to follow a change. */
const CATALOG_MS = 4000;

function stateOf({ active }: Listing, found: Check | undefined): string {
  const kinds = found?.mismatches.map(({ kind }) => kind) ?? [];
  if (kinds.includes("free")) return "not charging";
  if (kinds.some((kind) => kind !== "payee" && kind !== "unknown")) return "mismatch";
  return active ? "on sale" : "off sale";
}

interface Props {
  listing: Listing;
  seller: Seller;
  /** Whether its endpoint is asked without a press. */
  isChecked: boolean;
  /** What the operator's ledger says of it. */
  earned: string | undefined;
}

export function ListingRow({ listing, seller, isChecked, earned }: Props) {
  const [{ network }, { id, name, endpoint, amount, active, purchases }] = [usePlace(), listing];
  const [action, checking] = [useWalletAction(`listing ${id}`, network.chainId), useAction()];
  // The terms when the form was opened, which the index may since have replaced.
  const [[edited, setEdited], [everyMs, setEveryMs]] = [useState<Listing>(), useState<number>()];
  const [asked, setAsked] = useState<Check>();
  const load = useLoad(
    async () => (isChecked ? check(listing, network) : undefined),
    [endpoint, amount, active],
    everyMs,
  );
  const hasCatalog = load.result?.value?.finding?.hasCatalog;
  useEffect(() => void (hasCatalog && setEveryMs(CATALOG_MS)), [hasCatalog]);
  useEffect(() => setAsked(undefined), [endpoint, amount, active]);
  const found = asked ?? load.result?.value;
  const checkFully = () =>
    checking.run("Asking the endpoint…", async () => {
      const found = await check(listing, network, ["GET", "POST"]);
      setAsked(found.finding?.hasCatalog && isChecked ? undefined : found);
      load.reload();
      if (!found.finding) throw new Error("only an HTTP endpoint can be checked");
      return found.mismatches.length === 0 ? "The endpoint matches the listing." : undefined;
    });
  const [verb, words] = active ? (["pause", "Pause"] as const) : (["resume", "Resume"] as const);
  const toggle = () =>
    action.run(
      `${words} ${name}`,
      async (account, entry) =>
        (await changeListing({ action: verb, listingId: id }, seller, account, entry))[1],
    );
  function edit() {
    action.clear();
    setEdited(listing);
  }
  return (
    <li class="stack">
      <div class="row spread">
        <div>
          <a class="title" href={`#/buy/${id}`}>
            {name}
          </a>{" "}
          <Price of={listing} /> <Badge state={stateOf(listing, found)} />
          <small class="clamped">{endpoint}</small>
          <small>
            {earned && `${earned}. `}Purchases that buyers have logged: {purchases}
          </small>
        </div>
        <div class="row">
          <Button action={checking} label={`Check ${name}`} onClick={checkFully}>
            Check
          </Button>
          {active && (
            <Button label={`Edit ${name}`} onClick={edit}>
              Edit
            </Button>
          )}
          <Button action={action} label={`${words} ${name}`} onClick={toggle}>
            {words}
          </Button>
        </div>
      </div>
      {edited ? (
        <ListingDialog
          seller={seller}
          listing={edited}
          action={action}
          onClose={() => setEdited(undefined)}
        />
      ) : (
        action.news
      )}
      {checking.news}
      <Mismatches of={found?.mismatches ?? []} />
    </li>
  );
}

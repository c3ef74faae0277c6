// Adding an upstream, an MCP server or a plugin to the gateway, or editing one that was added so.

import type { Unit } from "farthing/market";
import { useState } from "preact/hooks";
import { withSymbol } from "../buy/price.js";
import { parseLoosely } from "../json.js";
import type { Catalog, Definition, Operator, Priced, Provider } from "../operate/client.js";
import { useSettings } from "../site.js";
import { type Action, Button } from "../ui/action.js";
import { Choice, Field, FileField, Form, Select, Tick, type Values } from "../ui/form.js";
import { Dialog } from "../ui/page.js";
import { useSession } from "../wallet/session.js";
import { saveProvider } from "./saving.js";

type Kind = Provider["kind"];
type Row = [route: string, entry: Exclude<Priced, string>];

const KINDS: Record<Kind, string> = {
  upstream: "An HTTP API",
  mcp: "An MCP server",
  plugin: "A plugin",
};
const MCP_RAILS = ["exact", "upto", "batch-settlement"];
/** Those that put the seller at no more risk than x402's own. */
const USUAL_RAILS = ["exact", "batch-settlement", "channel"];

const rowsOf = (definition?: Definition | null): Row[] =>
  Object.entries(definition?.prices ?? { "": {} }).map(([route, it]) => [
    route,
    typeof it === "string" ? { price: it } : it,
  ]);

/** Each row keeps whatever the form has no field for, such as a meter or a schema. */
function pricesIn(value: Values, rows: Row[], kind: Kind, token: Unit): Definition["prices"] {
  const prices: Definition["prices"] = {};
  for (const [place, [, entry]] of rows.entries()) {
    const [typed = "", price = "", about = "", sample = ""] = [
      "route",
      "price",
      "about",
      "example",
    ].map((name) => value(name + place).trim());
    if (!typed && !price) continue;
    const [route, example] = [kind === "mcp" ? `tool ${typed}` : typed, parseLoosely(sample)];
    if (sample && example === undefined) throw new Error(`the example of ${route} is not JSON`);
    if (Object.hasOwn(prices, route)) throw new Error(`${route} is there twice`);
    const part = /^get /i.test(route) ? "query" : "body";
    prices[route] = {
      ...entry,
      price: withSymbol(price, token) || undefined,
      description: about || undefined,
      ...(kind !== "mcp" && { [part]: { ...entry[part], example } }),
    };
  }
  return prices;
}

function RouteFields({
  place,
  row: [route, entry],
  kind,
  token,
}: {
  place: number;
  row: Row;
  kind: Kind;
  token: Unit;
}) {
  const [isTool, example] = [kind === "mcp", entry.body?.example ?? entry.query?.example];
  const numbered = (label: string) => (place === 0 ? label : `${label} ${place + 1}`);
  return (
    <div class="fields">
      <Field
        name={`route${place}`}
        label={numbered(isTool ? "Tool" : "Route")}
        hint={isTool ? "Its name, or * for all others" : "Such as GET /cities/{name}"}
        initial={isTool ? route.replace(/^tool /, "") : route}
        required={place === 0}
      />
      <Field
        name={`price${place}`}
        label={numbered(`Price in ${token.symbol}`)}
        hint='Or "free"'
        initial={entry.price}
      />
      <Field name={`about${place}`} label={numbered("What it does")} initial={entry.description} />
      {!isTool && (
        <Field
          name={`example${place}`}
          label={numbered("Example input")}
          hint="JSON. For a GET, its query."
          initial={JSON.stringify(example)}
        />
      )}
    </div>
  );
}

interface Props {
  api: Operator;
  catalog: Catalog;
  /** As it was when the form was opened. */
  provider: Provider | undefined;
  action: Action;
  onClose(): void;
}

export function ProviderDialog({ api, catalog, provider, action, onClose }: Props) {
  const [{ paidOn }, { address }, old] = [useSettings(), useSession(), provider?.definition];
  const [[kind, setKind], [rows, setRows]] = [
    useState(provider?.kind ?? "upstream"),
    useState(rowsOf(old)),
  ];
  const [network, setNetwork] = useState(old?.network ?? Object.keys(catalog.rails)[0] ?? "");
  const token = paidOn.find(({ name }) => name === network)?.token;
  const rails = (catalog.rails[network] ?? []).filter(
    (rail) => kind !== "mcp" || MCP_RAILS.includes(rail),
  );
  if (!token) return <p class="notice bad">This gateway sells on no network.</p>;
  async function originOf(value: Values, file: unknown): Promise<Partial<Definition>> {
    const header = value("header").trim();
    if (kind !== "plugin")
      return {
        [kind]: value("url").trim(),
        headers: header ? { [header]: value("secret").trim() } : undefined,
      };
    return file instanceof File && file.name
      ? api.send("POST", "plugins", file)
      : { plugin: old?.plugin };
  }
  async function submit(value: Values, data: FormData) {
    const name = provider?.name ?? value("name").trim();
    const isSaved = await action.run(kind === "plugin" ? "Compiling…" : "Saving…", async () => {
      const [prices, taken] = [
        pricesIn(value, rows, kind, token as Unit),
        data.getAll("rails").map(String),
      ];
      if (taken.length === 0) throw new Error("pick at least one rail");
      const terms = {
        network,
        prices,
        rails: taken,
        pay_to: value("payee").trim(),
        description: value("about").trim() || undefined,
      };
      const definition = {
        ...terms,
        listing: old?.listing,
        ...(await originOf(value, data.get("file"))),
      };
      await saveProvider(api, { name, revision: provider?.revision ?? null }, definition);
      return `Provider ${name} is ${provider ? "changed" : "on sale"}.`;
    });
    if (isSaved) onClose();
  }
  const kept = provider?.header_names?.join(", ");
  return (
    <Dialog
      title={provider ? `Edit provider ${provider.name}` : "Add a provider"}
      onClose={onClose}
    >
      <Form onSubmit={submit}>
        {!provider && (
          <Choice legend="What it is" options={KINDS} value={kind} onChange={setKind} />
        )}
        <div class="fields">
          {!provider && (
            <Field
              name="name"
              label="Provider's name"
              hint="It is served under /provider/ and this name"
              required
            />
          )}
          {kind === "plugin" ? (
            <FileField
              name="file"
              label="Component"
              hint="A .wasm file. It gets no network and no wallet."
              accept=".wasm"
              required={!provider}
            />
          ) : (
            <Field
              name="url"
              label="Its URL"
              hint="As the gateway reaches it"
              initial={old?.[kind] ?? ""}
              required
            />
          )}
        </div>
        {rows.map((row, place) => (
          <RouteFields key={`${kind} ${place}`} {...{ place, row, kind, token }} />
        ))}
        <div class="row">
          <Button onClick={() => setRows([...rows, ["", {}]])}>
            {kind === "mcp" ? "Another tool" : "Another route"}
          </Button>
          {old?.listing?.follow && (
            <small>Listing {old.listing.id} sets the price of the route that it names.</small>
          )}
        </div>
        <Field name="payee" label="Paid to" initial={old?.pay_to ?? address} required />
        <details>
          <summary>Description, header, network and rails</summary>
          <div class="stack">
            <Field name="about" label="A line for buyers" initial={old?.description ?? ""} />
            {kind !== "plugin" && (
              <div class="fields">
                <Field
                  name="header"
                  label="Header for it"
                  hint={
                    kept ? `Left empty, ${kept} stays while the URL does` : "Such as Authorization"
                  }
                />
                <Field
                  name="secret"
                  label="That header's value"
                  hint="It is never shown again"
                  isSecret
                />
              </div>
            )}
            <Select
              name="network"
              label="Network"
              options={Object.keys(catalog.rails).map((it) => [it, it])}
              value={network}
              onChange={setNetwork}
            />
            <fieldset key={network + kind}>
              <legend>Rails that this gateway has started</legend>
              {rails.map((rail) => (
                <Tick
                  key={rail}
                  name="rails"
                  value={rail}
                  label={rail}
                  initial={(old?.rails ?? USUAL_RAILS).includes(rail)}
                />
              ))}
            </fieldset>
          </div>
        </details>
        <div class="row">
          <Button action={action}>{provider ? "Save" : "Add it"}</Button>
        </div>
      </Form>
      {action.news}
    </Dialog>
  );
}

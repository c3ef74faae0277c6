// Registering an agent, and changing what it says of itself.

import { registerTransaction, setUriTransaction } from "farthing/market";
import { useWalletAction, type WalletAction } from "../activity/wallet-action.js";
import { type Agent, api } from "../api.js";
import { parseLoosely } from "../json.js";
import { usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { Field, Form, type Values } from "../ui/form.js";
import { Card, Dialog } from "../ui/page.js";

const REGISTRATION = "https://eips.ethereum.org/EIPS/eip-8004#registration-v1";

/** The registration file that a `data:` URI holds. */
function fileIn(uri: string): object | undefined {
  const [, kind, data = ""] = uri.match(/^data:([^,]*),(.*)$/s) ?? [];
  try {
    const bytes = () => Uint8Array.from(atob(data), (it) => it.charCodeAt(0));
    return parseLoosely(
      kind?.endsWith(";base64") ? new TextDecoder().decode(bytes()) : decodeURIComponent(data),
    );
  } catch {
    return undefined;
  }
}

/** A name and a description go into the URI itself, beside whatever else `earlier` has. */
function uriOf(value: Values, earlier?: object): string {
  const [name, uri] = [value("name").trim(), value("uri").trim()];
  if (!name === !uri) throw new Error("give either a name or the URI of a registration file");
  const file = {
    type: REGISTRATION,
    x402Support: true,
    ...earlier,
    name,
    description: value("about").trim(),
  };
  return uri || `data:application/json,${encodeURIComponent(JSON.stringify(file))}`;
}

function Fields({ agent }: { agent?: Agent }) {
  const inline = agent?.uri.startsWith("data:") ? agent : undefined;
  return (
    <>
      <Field name="name" label="Agent's name" initial={inline?.name} />
      <Field name="about" label="Description" initial={inline?.description} />
      <Field
        name="uri"
        label="Or a registration file's URI"
        hint="https: or ipfs:, in place of the name and the description"
        initial={inline ? "" : agent?.uri}
      />
    </>
  );
}

export function Register() {
  const { market } = usePlace();
  const action = useWalletAction("register", market.chainId);
  const submit = (value: Values) =>
    action.send("Register an agent", { kind: "register", market }, async () =>
      registerTransaction(uriOf(value), market),
    );
  return (
    <Card title="Register an agent">
      <p class="quiet">
        An agent is an NFT that holds your listings and your ratings. Registering costs gas, and is
        public.
      </p>
      <Form onSubmit={submit}>
        <Fields />
        <div class="row">
          <Button action={action}>Register</Button>
        </div>
      </Form>
      {action.news}
    </Card>
  );
}

export function AgentDialog({
  agent,
  action,
  onClose,
}: {
  agent: Agent;
  action: WalletAction;
  onClose(): void;
}) {
  const [{ market }, agentId] = [usePlace(), agent.id];
  async function submit(value: Values) {
    const isSent = await action.send(
      `Edit agent ${agentId}`,
      { kind: "describe", market, agentId },
      async () => {
        if ((await api.uriNow(agentId)) !== agent.uri)
          throw new Error(
            "this agent was changed after you opened the form; close it, and look again",
          );
        return setUriTransaction(agentId, uriOf(value, fileIn(agent.uri)), market);
      },
    );
    if (isSent) onClose();
  }
  return (
    <Dialog title={`Edit agent ${agentId}`} onClose={onClose}>
      <Form onSubmit={submit}>
        <Fields agent={agent} />
        <div class="row">
          <Button action={action}>Save</Button>
        </div>
      </Form>
      {action.news}
    </Dialog>
  );
}

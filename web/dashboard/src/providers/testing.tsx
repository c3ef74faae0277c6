// Testing a route: that its provider answers, and that a buyer is asked to pay.

import { formatAmount } from "farthing/market";
import { useState } from "preact/hooks";
import type { Network } from "../api.js";
import { AnswerView } from "../buy/answer-view.js";
import type { Answer } from "../buy/answers.js";
import { bodyFor, queryFor } from "../buy/examples.js";
import { inspect } from "../market/endpoint.js";
import { toolsAt } from "../market/mcp.js";
import { fillPath, parametersOf } from "../market/path.js";
import type { Operator, Provider, Route } from "../operate/client.js";
import { Button, useAction } from "../ui/action.js";
import { Field, Form, TextArea, type Values } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Dialog } from "../ui/page.js";
import { endpointOf } from "./saving.js";

interface Props {
  api: Operator;
  provider: Provider;
  route: Route;
  network: Network;
  onClose(): void;
}

export function TestDialog({ api, provider, route: { route, price }, network, onClose }: Props) {
  const [[method = "", target = ""], endpoint] = [route.split(" "), endpointOf(provider, route)];
  const [action, [answer, setAnswer], url] = [
    useAction(),
    useState<Answer>(),
    new URL(target, "http://provider"),
  ];
  const asked = useLoad(async () => {
    const offer = price
      ? (await inspect(endpoint, network))?.offers.find((it) => it.tool || it.method === method)
      : undefined;
    return { offer, sum: offer?.amount && (await formatAmount(offer.amount, network.token)) };
  }, [endpoint]);
  async function testTool() {
    const tools = await toolsAt(`${provider.url}/mcp`);
    if (target !== "*" && !tools.includes(target))
      throw new Error(`the server answers, and has no tool ${target}`);
    return `The server answers, and sells ${tools.join(", ")}. No tool was run.`;
  }
  async function testRoute(value: Values) {
    setAnswer(undefined);
    const { pathname } = fillPath(
      url,
      parametersOf(url).map((_, place) => value(`part${place}`)),
    );
    const query = new URLSearchParams(value("query")).toString();
    const trial = { method, path: pathname + (query && `?${query}`), body: value("body") };
    type Sample = { status: number; content_type: string | null; body: string };
    const { status, content_type, body } = await api.send<Sample>(
      "POST",
      `catalog/${provider.name}/test`,
      trial,
    );
    const type = content_type?.startsWith("image/") ? "" : (content_type ?? "");
    setAnswer({ status, body: new Blob([body], { type }), isWhole: true });
    if (status >= 300)
      throw new Error(`the provider answered ${status}, which a buyer would not pay for`);
    return "The provider answers.";
  }
  const isTool = provider.kind === "mcp";
  return (
    <Dialog title={`Test ${route}`} onClose={onClose}>
      <Loaded load={asked}>
        {({ offer, sum }) => (
          <Form
            onSubmit={(value) =>
              void action.run("Calling…", isTool ? testTool : () => testRoute(value))
            }
          >
            {price && (
              <p class={`notice ${offer ? "good" : "warn"}`}>
                {offer
                  ? `A buyer is asked for ${sum ?? price} at ${endpoint}`
                  : `This browser saw no price at ${endpoint}. Check the gateway's public_url.`}
              </p>
            )}
            {!isTool && (
              <div class="fields">
                {parametersOf(url).map((name, place) => (
                  <Field key={name} name={`part${place}`} label={name} required />
                ))}
                <Field name="query" label="Query" initial={queryFor(offer?.query)} />
              </div>
            )}
            {!isTool && method !== "GET" && (
              <TextArea name="body" label="Body" rows={3} initial={bodyFor(offer?.body)} />
            )}
            <div class="row">
              <Button action={action}>{isTool ? "Ask for its tools" : "Call it"}</Button>
              <small>Nothing is paid.</small>
            </div>
          </Form>
        )}
      </Loaded>
      {action.news}
      {answer && <AnswerView answer={answer} />}
    </Dialog>
  );
}

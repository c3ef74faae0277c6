// A shop with a webhook, and every place in which its operator learns of a problem.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { run } from "./cli.mjs";
import { readBody, startServer } from "./server.mjs";
import { openShop } from "./shop.mjs";
import { until } from "./until.mjs";

const DEADLINE_MS = 120_000;

// `openShop`, whose `alerts` are those that its webhook has had.
export async function openWatchedShop(t, chain, options) {
  const alerts = [];
  const webhook = await startServer(async (request, response) => {
    const alert = JSON.parse(await readBody(request));
    // One alert may be posted twice.
    if (!alerts.some(({ seq, text }) => seq === alert.seq && text === alert.text)) {
      alerts.push(alert);
    }
    response.end();
  });
  const shop = await openShop(t, chain, { ...options, alerts: { webhook: webhook.url } });

  const wait = (what, check) =>
    until(what, async () => (await check()) || sleep(200), DEADLINE_MS).catch((cause) => {
      throw new Error(`${cause.message}; the alerts are ${JSON.stringify(alerts)}`, { cause });
    });
  const listed = async (kind) => (await shop.ask("/problems")).find((it) => it.kind === kind);
  async function readiness() {
    const response = await fetch(`${shop.url}/ready`);
    return { ...(await response.json()), code: response.status };
  }
  async function complaints() {
    const { stdout } = await run(["doctor", "--config", shop.file, "--json"]);
    const faults = JSON.parse(stdout).checks.filter(({ result }) => result !== "ok");
    return faults.map(({ name, message }) => `${name}: ${message}`).join("\n");
  }

  return Object.assign(shop, {
    alerts,
    complaints,
    alertsOf: (wanted) => alerts.filter(({ kind }) => kind === wanted),

    // Waits until /ready, /problems, the metrics, the webhook and `doctor` all tell of it in `words`.
    async untilProblem(kind, words) {
      await wait(`/ready tells of ${kind}`, async () => {
        const { code, status, problems } = await readiness();
        if (kind === "database") return code === 503;
        return code === 200 && status === "degraded" && problems?.includes(kind);
      });
      const problem = await wait(`/problems lists ${kind}`, () => listed(kind));
      assert.match(problem.message, words);
      assert.equal(await shop.metric(`problems{kind="${kind}"}`), 1);
      const alert = await wait(`the webhook has ${kind}`, () => shop.alertsOf(kind)[0]);
      assert.match(alert.message, words);
      assert.match(await complaints(), words);
      return { ...problem, words };
    },

    // Waits until all of them say that it is over, and checks that it raised one alert.
    async untilRecovered({ kind, subject, words }) {
      await wait(`${kind} is over`, async () => !(await listed(kind)));
      await wait("/ready is ok", async () => (await readiness()).status === "ok");
      assert.equal(await shop.metric(`problems{kind="${kind}"}`), 0);
      const hasNotice = () => shop.alertsOf("recovered").some((it) => it.subject === subject);
      await wait(`the webhook has the end of ${kind}`, hasNotice);
      assert.equal(shop.alertsOf(kind).length, 1, JSON.stringify(alerts));
      assert.doesNotMatch(await complaints(), words);
    },
  });
}

// The operator API, and the shapes of its answers that the pages use.

import { ApiError, request } from "../api.js";
import { createChanges } from "../changes.js";

const KEY = "farthing.token";
/** For what reads the whole ledger, or compiles a plugin. */
const SLOW_MS = 300_000;

export interface Operator {
  get<T>(path: string): Promise<T>;
  text(path: string): Promise<string>;
  /** It may take minutes. A `body` is sent as JSON, unless it is a file. */
  send<T>(method: string, path: string, body?: unknown): Promise<T>;
  file(path: string): Promise<Blob>;
}

export function operator(token: string, onRefused: () => void): Operator {
  const ask = (path: string, init?: RequestInit) =>
    request(`../${path}`, { ...init, headers: { authorization: `Bearer ${token}` } }).catch(
      (error: unknown) => {
        if (error instanceof ApiError && error.status === 401) onRefused();
        throw error;
      },
    );
  const slowly = (method: string, path: string, body?: unknown) =>
    ask(path, {
      method,
      body: body instanceof Blob ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(SLOW_MS),
    });
  return {
    get: async (path) => (await ask(path)).json(),
    text: async (path) => (await ask(path)).text(),
    send: async (method, path, body) => (await slowly(method, path, body)).json(),
    file: async (path) => (await slowly("GET", path)).blob(),
  };
}

const signIns = createChanges();

/** The token is kept for this tab alone. An empty one signs out. */
export function keepToken(token: string): void {
  if (token) sessionStorage.setItem(KEY, token);
  else sessionStorage.removeItem(KEY);
  signIns.announce();
}

/** The operator API, if this tab has signed in. */
export function useOperator(): Operator | undefined {
  signIns.use();
  const token = sessionStorage.getItem(KEY);
  return token ? operator(token, () => keepToken("")) : undefined;
}

export interface Problem {
  kind: string;
  subject: string;
  message: string;
  since_ms: number;
}

export interface Reconciliation {
  until_ms: number;
  payments: number;
  discrepancy_count: number;
  discrepancies: { payment_id: string | null; message: string }[];
}

export interface NetworkStatus {
  has_relayer: boolean;
  reconciliation: Reconciliation | null;
  name: string;
  exposure: string;
  waiting_jobs: number;
  open_debts: number;
  problem: string | null;
  relayer: string | null;
  relayer_balance_wei: string | null;
}

export interface Takings {
  start: string;
  payments: number;
  amount: string;
}

export interface Payment {
  id: string;
  status: string;
  rail: string;
  network: string;
  token: string;
  amount: string;
  payer: string;
  provider: string;
  operation: string;
  transaction: string | null;
  reason: string | null;
  debt: string | null;
  creditor: string | null;
  created_at: string;
  pay_to: string;
  served: boolean;
  authorized?: string;
  usage?: object;
  block: number | null;
  gas_wei: string;
  gas_cost: string | null;
  remedy?: { kind: string; amount: string; payment: string | null };
  receipt: object | null;
  actions: Remedy[];
}

export type Remedy = "retry" | "repay" | "write-off";

export interface ReportRow {
  month?: string;
  provider?: string;
  route?: string;
  network: string;
  symbol: string;
  sales: number;
  revenue: string;
  refunds: string;
  gas: string;
  net: string;
  unsettled: string;
  lost: string;
  repaid: string;
  unpriced_gas_wei: string;
}

export interface Report {
  rows: ReportRow[];
  totals: ReportRow[];
}

/** A route's price, alone or in a table. */
export type Priced =
  | string
  | {
      price?: string;
      description?: string;
      body?: { example?: unknown };
      query?: { example?: unknown };
    };

export interface Definition {
  upstream?: string | null;
  mcp?: string | null;
  plugin?: string | null;
  network: string;
  pay_to: string;
  description?: string | null;
  rails?: string[] | null;
  headers?: Record<string, string> | null;
  listing?: { id: number; follow: boolean; owner_address: string | null } | null;
  prices: Record<string, Priced>;
}

export interface Route {
  route: string;
  price: string | null;
  metered: boolean;
  paused: boolean;
}

export interface Provider {
  name: string;
  kind: "upstream" | "mcp" | "plugin";
  url: string;
  network: string;
  pay_to: string;
  routes: Route[];
  listing: {
    id: number;
    follows: boolean;
    signs: boolean;
    routes: string[];
    mismatch: string | null;
  } | null;
  /** Only one that was added through the API has these. */
  definition: Definition | null;
  header_names: string[] | null;
  revision: string | null;
}

export interface Catalog {
  editable: boolean;
  rails: Record<string, string[]>;
  providers: Provider[];
}

export interface OutgoingChannel {
  id: string;
  state: string;
  network: string;
  token: string;
  receiver: string;
  deposit: string;
  spent: string;
  available: string;
  deadline: string | null;
}

export interface Budget {
  plugin: string;
  per_call: string;
  per_day: string | null;
  total: string | null;
  per_run: string | null;
  limits: Record<string, string>[];
  deposit: string | null;
  max_deposits: number;
  gas_per_day: string | null;
  spent_today: string;
  spent: string;
}

export interface IncomingChannel {
  id: string;
  state: string;
  rail: string;
  network: string;
  token: string;
  sender: string;
  deposit: string;
  charged: string;
  collected: string;
  payments: number;
}

export interface Peer {
  id: string;
  address: string;
  source: string;
  connected: boolean;
}

export interface HeardAgent {
  peer: string;
  wallet: string;
  trust: string;
  providers: { provider: string }[];
}

export interface Edge {
  id: string;
  from: string;
  to: string;
}

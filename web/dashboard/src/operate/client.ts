// The operator API, and the shapes of its answers that the pages use.

import { ApiError, request } from "../api.js";

export interface Operator {
  get<T>(path: string): Promise<T>;
  text(path: string): Promise<string>;
  post(path: string): Promise<void>;
}

export function operator(token: string, onRefused: () => void): Operator {
  const send = (path: string, method: string) =>
    request(`../${path}`, { method, headers: { authorization: `Bearer ${token}` } }).catch(
      (error: unknown) => {
        if (error instanceof ApiError && error.status === 401) onRefused();
        throw error;
      },
    );
  return {
    get: async (path) => (await send(path, "GET")).json(),
    text: async (path) => (await send(path, "GET")).text(),
    post: async (path) => void (await send(path, "POST")),
  };
}

export interface NetworkStatus {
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
  created_at: string;
}

export interface Budget {
  plugin: string;
  per_call: string;
  per_day: string | null;
  total: string | null;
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

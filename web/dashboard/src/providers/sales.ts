// The gateway's providers, and what their routes have earned. Only its operator can read them.

import type { Catalog, Operator, Provider, Report } from "../operate/client.js";
import { type Load, useLoad } from "../ui/loading.js";

const DAYS = 30;

export interface Sales {
  catalog: Load<Catalog | undefined>;
  ofRoute(provider: Provider, route: string): string | undefined;
  ofListing(listingId: number): string | undefined;
}

export function useSales(api: Operator | undefined): Sales {
  const catalog = useLoad(async () => api?.get<Catalog>("catalog"), [!!api], 2000);
  const since = () => new Date(Date.now() - DAYS * 86_400_000).toISOString();
  const report = useLoad(
    async () => api?.send<Report>("GET", `report?by=route&since=${since()}`),
    [!!api],
    15_000,
  );
  function earned({ name }: Provider, routes: string[]): string | undefined {
    const rows = report.result?.value?.rows.filter(
      (it) => it.provider === name && routes.includes(it.route ?? "") && it.sales > 0,
    );
    const sums = rows?.map(
      ({ revenue, symbol, sales }) =>
        `${revenue} ${symbol} from ${sales} ${sales === 1 ? "sale" : "sales"}`,
    );
    return sums && `${sums.join(" and ") || "No sale"} in ${DAYS} days`;
  }
  return {
    catalog,
    ofRoute: (provider, route) => earned(provider, [route]),
    ofListing(id) {
      const provider = catalog.result?.value?.providers.find(({ listing }) => listing?.id === id);
      return provider?.listing ? earned(provider, provider.listing.routes) : undefined;
    },
  };
}

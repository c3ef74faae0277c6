// Gives the pages below it the marketplace, or says why there is none.

import type { ComponentChildren } from "preact";
import { api } from "./api.js";
import { PlaceContext, useSettings } from "./site.js";
import { Loaded, useLoad } from "./ui/loading.js";
import { Heading } from "./ui/page.js";

export function InMarket({ children }: { children: ComponentChildren }) {
  const { networks, marketChainId } = useSettings();
  const network = networks.find(({ chainId }) => chainId === marketChainId);
  const market = useLoad(async () => network && (await api.market()), []);
  return (
    <Loaded load={market}>
      {(market) =>
        market && network ? (
          <PlaceContext.Provider value={{ market, network }}>{children}</PlaceContext.Provider>
        ) : (
          <Heading title="No marketplace">
            This server has none. Its operator can add a <code>[market]</code> table to the
            configuration.
          </Heading>
        )
      }
    </Loaded>
  );
}

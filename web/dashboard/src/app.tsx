// The dashboard's frame, and which page each address shows.

import { type ComponentChildren, render } from "preact";
import { Activity, Notices } from "./activity/activity.js";
import { api } from "./api.js";
import { Channels } from "./buy/channels.js";
import { ListingPage } from "./buy/listing.js";
import { Purchases } from "./buy/purchases.js";
import { Search } from "./buy/search.js";
import { Funds } from "./funds/funds.js";
import { InMarket } from "./in-market.js";
import { loadSigning } from "./modules.js";
import { Operate } from "./operate/operate.js";
import { useRoute } from "./route.js";
import { Sell } from "./sell/sell.js";
import { SettingsContext, useSettings } from "./site.js";
import { Loaded, useLoad } from "./ui/loading.js";
import { Heading, Tabs } from "./ui/page.js";
import { learnReverts } from "./ui/reverts.js";
import { ThemeButton } from "./ui/theme.js";
import { Verify } from "./verify/verify.js";
import { WalletButton } from "./wallet/picker.js";
import { WalletProvider } from "./wallet/session.js";

const TABS = {
  buy: "Buy",
  purchases: "Purchases",
  channels: "Channels",
  funds: "Funds",
  sell: "Sell",
  activity: "Activity",
  verify: "Verify",
  operate: "Operate",
};

function page(section: string, [rest = "", id = ""]: string[]): ComponentChildren {
  const inMarket = (children: ComponentChildren) => <InMarket>{children}</InMarket>;
  switch (section) {
    case "buy":
      return inMarket(/^\d{1,9}$/.test(rest) ? <ListingPage id={Number(rest)} /> : <Search />);
    case "purchases":
      return inMarket(<Purchases />);
    case "channels":
      return <Channels />;
    case "funds":
      return <Funds />;
    case "sell":
      return <Sell />;
    case "activity":
      return <Activity />;
    case "verify":
      return <Verify />;
    case "operate":
      return <Operate view={rest} id={id} />;
    default:
      return <Heading title="No such page">Pick one from the menu.</Heading>;
  }
}

function Frame() {
  const [{ marketChainId, testWallet }, { path }] = [useSettings(), useRoute()];
  const [named, ...rest] = path.split("/");
  const section = named || (marketChainId === null ? "operate" : "buy");
  return (
    <WalletProvider>
      <header class="top">
        <button type="button" class="skip" onClick={() => document.querySelector("h1")?.focus()}>
          Skip to the page
        </button>
        {testWallet && <p class="ribbon">Development chain. Its money is worth nothing.</p>}
        <div>
          <span class="brand">
            <img src="icon.svg" alt="" width="24" height="24" />
            Farthing
          </span>
          <Tabs label="Pages" base="#/" tabs={TABS} current={section} />
          <div class="tools row">
            <ThemeButton />
            <WalletButton />
          </div>
        </div>
      </header>
      <main key={path}>{page(section, rest)}</main>
      <Notices />
    </WalletProvider>
  );
}

function App() {
  const settings = useLoad(async () => {
    const [settings] = await Promise.all([api.settings(), loadSigning()]);
    learnReverts(settings.reverts);
    return settings;
  }, []);
  return (
    <Loaded load={settings}>
      {(value) => (
        <SettingsContext.Provider value={value}>
          <Frame />
        </SettingsContext.Provider>
      )}
    </Loaded>
  );
}

render(<App />, document.getElementById("app") ?? document.body);

// Our gateway, selling what the official server sells and the example plugin.

import { SUMMARIZE, startGateway } from "./gateway.mjs";
import { readBody, startServer } from "./server.mjs";

export async function startWeatherGateway(chain) {
  const upstream = await startServer(async (request, response) => {
    response.end(request.method === "POST" ? await readBody(request) : "sunny");
  });
  const price = "0.001 USDC";
  const gateway = await startGateway(chain, {
    providers: {
      weather: { upstream: upstream.url, prices: { "GET /forecast": price, "POST /echo": price } },
      text: { plugin: SUMMARIZE, prices: { "POST /summarize": price } },
    },
  });
  return {
    ...gateway,
    upstream,
    weatherUrl: `${gateway.url}/provider/weather`,
    summarizeUrl: `${gateway.url}/provider/text/summarize`,
  };
}

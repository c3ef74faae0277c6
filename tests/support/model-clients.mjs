// OpenAI's and Anthropic's own packages, in Node or in a page.

import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";

const OPTIONS = { apiKey: "none", maxRetries: 0, dangerouslyAllowBrowser: true };

// What each maker's own package reads of an answer, through `fetch`.
export const SDKS = {
  async openai(url, fetch, stream) {
    const client = new OpenAI({ baseURL: `${url}/v1`, fetch, ...OPTIONS });
    const answer = await client.chat.completions.create({ model: "small", messages: [], stream });
    if (!stream) return answer.choices[0].message.content;
    let text = "";
    for await (const { choices } of answer) text += choices[0].delta.content;
    return text;
  },
  async anthropic(url, fetch, stream) {
    const { messages } = new Anthropic({ baseURL: url, fetch, ...OPTIONS });
    const request = { model: "small", max_tokens: 1000, messages: [] };
    const message = stream ? messages.stream(request).finalMessage() : messages.create(request);
    return (await message).content[0].text;
  },
};

// Calls with both packages, streamed and not. Gives the texts.
export async function askEveryWay(url, fetch) {
  const texts = [];
  for (const ask of Object.values(SDKS)) {
    for (const stream of [true, false]) texts.push(await ask(url, fetch, stream));
  }
  return texts;
}

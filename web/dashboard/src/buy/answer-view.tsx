// An answer as text, JSON or a picture. Nothing in it can run.

import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { indent, parseLoosely } from "../json.js";
import { Button } from "../ui/action.js";
import { download } from "../ui/copying.js";
import type { Answer } from "./answers.js";

const SHOWN_BYTES = 256 * 1024;
/** SVG is none of them, since it is a document. */
const PICTURE = /^image\/(png|jpeg|gif|webp|avif)\b/;
const EXTENSION = /^\w+\/(?:.*\+)?(png|jpeg|gif|webp|avif|json|pdf|csv|xml|zip|wav|mp4)\b/;

function Picture({ body }: { body: Blob }) {
  const [url, setUrl] = useState<string>();
  useEffect(() => {
    const url = URL.createObjectURL(body.slice(0, body.size, body.type.match(PICTURE)?.[0]));
    setUrl(url);
    return () => URL.revokeObjectURL(url);
  }, [body]);
  return url ? <img src={url} alt="The answer" /> : null;
}

function Text({ answer: { body, isWhole, cut } }: { answer: Answer }) {
  const [text, setText] = useState<string>();
  useEffect(() => {
    let isWanted = true;
    body
      .slice(0, SHOWN_BYTES)
      .text()
      .then(
        (text) => isWanted && setText(text),
        () => {},
      );
    return () => {
      isWanted = false;
    };
  }, [body]);
  if (text === undefined || (!text && body.size > 0)) return null;
  if (text.includes("\0"))
    return (
      <p class="blank">
        {body.size} bytes of {body.type || "data"}
      </p>
    );
  const isJson = /^\s*[{[]/.test(text) && parseLoosely(text) !== undefined;
  return (
    <>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a box that scrolls must be reachable by keyboard */}
      <pre tabIndex={0}>{isJson ? indent(text) : text || (isWhole || cut ? "(empty)" : "…")}</pre>
      {body.size > SHOWN_BYTES && (
        <small>The first 256 KiB are shown. The download has the rest.</small>
      )}
    </>
  );
}

export function AnswerView({ answer, children }: { answer: Answer; children?: ComponentChildren }) {
  const { status, body, isWhole, cut } = answer;
  const extension =
    body.type.match(EXTENSION)?.[1] ?? (body.type.startsWith("text/") ? "txt" : "bin");
  return (
    <section class="answer stack" aria-label="Answer">
      <div class="row spread">
        <div class="row">
          <h3>Answer</h3>
          <span class={`badge ${status < 300 ? "good" : "bad"}`}>HTTP {status}</span>
          {children}
        </div>
        <Button onClick={() => download(`answer.${extension}`, body)}>Download</Button>
      </div>
      {isWhole && PICTURE.test(body.type) ? <Picture body={body} /> : <Text answer={answer} />}
      {cut && <p class="notice warn">{cut}</p>}
    </section>
  );
}

use farthing_core::Code;
use http::HeaderMap;
use serde_json::Value;

use super::*;
use crate::Usage;

const CHAT: &str = "/v1/chat/completions";

/// A unit buys ten tokens of input, or one of output.
fn plan_for(dialect: Dialect, path: &str, body: &str, max: u64) -> Result<Plan> {
    let [input, cached_input, cache_write, output] =
        [100_000, 10_000, 200_000, 1_000_000].map(Amount::from);
    let model = Model { input, cached_input, cache_write, output, max_output: None };
    let meter =
        Llm { dialect, models: [("small".into(), model)].into(), names_completion_tokens: false };
    meter.plan(MeteredRequest { path, body: body.as_bytes(), max: max.into(), is_gauged: true })
}

fn sent(path: &str, members: &str, max: u64) -> Result<Value> {
    let plan = plan_for(Dialect::OpenAi, path, &format!(r#"{{"model":"small"{members}}}"#), max)?;
    Ok(serde_json::from_slice(&plan.body.unwrap()).unwrap())
}

/// What the buyer gets before the charge and after it, and the usage. It is the same however the
/// answer is split.
fn read(dialect: Dialect, members: &str, answer: &str) -> (String, String, Option<Usage>) {
    let mut random = fastrand::Rng::with_seed(7);
    let mut all = Vec::from_iter([1, 2, 7, 50, usize::MAX].map(|most| {
        let body = format!(r#"{{"model":"small"{members}}}"#);
        let mut gauge = plan_for(dialect, CHAT, &body, 1000).unwrap().gauge;
        let (mut rest, mut before, mut after) = (answer.as_bytes(), Vec::new(), Vec::new());
        while !rest.is_empty() {
            let chunk = rest.split_off(..random.usize(1..=most).min(rest.len())).unwrap();
            if gauge.feed(chunk, &mut before) {
                break;
            }
        }
        let usage = gauge.finish(&HeaderMap::new(), &mut after);
        (String::from_utf8(before).unwrap(), String::from_utf8(after).unwrap(), usage)
    }));
    all.dedup();
    assert_eq!(all.len(), 1, "{all:?}");
    all.remove(0)
}

fn cost(dialect: Dialect, answer: &str) -> Option<String> {
    read(dialect, "", answer).2.map(|usage| usage.amount.to_string())
}

fn events(data: &[&str]) -> String {
    String::from_iter(data.iter().flat_map(|data| ["data: ", data, "\n\n"]))
}

#[test]
fn lowers_a_limit_to_what_the_maximum_pays_for() {
    assert_eq!(sent(CHAT, r#","max_tokens":50"#, 1000).unwrap()["max_tokens"], 50);
    assert_eq!(sent(CHAT, r#","max_tokens":5000"#, 1000).unwrap()["max_tokens"], 998);
    let renamed = sent(CHAT, r#","max_completion_tokens":5000,"n":4"#, 1000).unwrap();
    assert_eq!(renamed, json!({ "model": "small", "max_tokens": 249, "n": 4 }));
    assert_eq!(sent("/v1/completions", r#","prompt":["a","b"]"#, 1000).unwrap()["max_tokens"], 499);
    assert_eq!(sent(CHAT, r#","max_tokens":null"#, 1_000_000).unwrap()["max_tokens"], 4096);
    assert_eq!(sent(CHAT, r#","max_output_tokens":9"#, 1000).unwrap()["max_tokens"], 9);
    assert_eq!(sent("/v1/responses", "", 1000).unwrap()["max_output_tokens"], 999);
    assert_eq!(sent("/v1/embeddings", "", 1000).unwrap(), json!({ "model": "small" }));
}

#[test]
fn refuses_a_request_that_its_provider_could_read_otherwise() {
    for members in [
        r#","Model":"large""#,
        r#","model":"large""#,
        r#","max_to\u212aens":9"#,
        r#","max_tokens":-1"#,
        r#","max_tokens":0"#,
        r#","max_tokens":"9""#,
        r#","stream":"true""#,
        r#","stream":true,"stream_options":1"#,
        r#","background":true"#,
        r#","models":["large"]"#,
        r#","fallbacks":[{"model":"large"}]"#,
        &String::from_iter((0..256).map(|key| format!(r#","{key}":0"#))),
        &format!(r#","stream":true,"stream_options":{{"a":"{}"}}"#, "0".repeat(1024)),
        "}{",
    ] {
        assert_eq!(sent(CHAT, members, 1000).unwrap_err().code, Code::InvalidRequest, "{members}");
    }
}

#[test]
fn refuses_input_that_uses_up_the_maximum_but_not_an_image() {
    let with = |part: &Value| sent(CHAT, &format!(r#","messages":[{{"content":[{part}]}}]"#), 1000);
    let data = format!("data:image/png;base64,{}", "word+".repeat(7000));
    let image = json!({ "type": "image", "source": { "data": data } });
    for part in [
        json!({ "type": "text", "text": data }),
        json!({ "type": "document", "source": { "type": "text", "data": data } }),
        json!({ "type": "tool_use", "input": { "content": [image] } }),
    ] {
        assert_eq!(with(&part).unwrap_err().code, Code::RequestTooLarge);
    }
    for part in [
        json!({ "type": "image_url", "image_url": { "url": data } }),
        json!({ "type": "tool_result", "content": [image] }),
        image,
    ] {
        assert!((790..800).contains(&with(&part).unwrap()["max_tokens"].as_u64().unwrap()));
    }
}

#[test]
fn leaves_nested_members_as_they_were_written() {
    let schema = r#"{"z":1.50,"a":12345678901234567890123}"#;
    let plan =
        plan_for(Dialect::OpenAi, CHAT, &format!(r#"{{"model":"small","schema":{schema}}}"#), 1000);
    assert!(String::from_utf8(plan.unwrap().body.unwrap()).unwrap().contains(schema));
}

#[test]
fn asks_for_usage_and_hides_it_from_a_buyer_who_did_not() {
    let declining =
        r#","stream":true,"stream_options":{"include_usage":false,"Include_Usage":false}"#;
    assert_eq!(
        sent(CHAT, declining, 1000).unwrap()["stream_options"],
        json!({ "include_usage": true })
    );
    let text = r#"{"choices":[{"delta":{"content":"hi"}}],"usage":null}"#;
    let usage = r#"{"choices": [ ], "usage":{"prompt_tokens":11,"completion_tokens":5}}"#;
    let answer = events(&[text, usage, "[DONE]"]);
    let (before, after, used) = read(Dialect::OpenAi, declining, &answer);
    assert_eq!((before, after), (events(&[text]), events(&["[DONE]"])));
    assert_eq!(used.unwrap().amount, Amount::from(7));
    let asking = r#","stream":true,"stream_options":{"include_usage":true}"#;
    assert_eq!(read(Dialect::OpenAi, asking, &answer).0, events(&[text, usage]));
    assert_eq!(cost(Dialect::OpenAi, &answer.replace('\n', "\r\n")).as_deref(), Some("7"));
}

#[test]
fn prices_cached_tokens_and_rounds_up_once() {
    let openai = r#"{"usage":{"prompt_tokens":105,"completion_tokens":1,"prompt_tokens_details":{"cached_tokens":50}}}"#;
    let counts =
        json!({ "model": "small", "input_tokens": 55, "cached_tokens": 50, "output_tokens": 1 });
    assert_eq!(read(Dialect::OpenAi, "", openai).2, Some(Usage { amount: 7.into(), counts }));
    let start = r#"{"type":"message_start","message":{"usage":{"input_tokens":10,"cache_read_input_tokens":100,"cache_creation_input_tokens":20,"output_tokens":1}}}"#;
    let delta = r#"{"type":"message_delta","usage":{"input_tokens":null,"output_tokens":30}}"#;
    assert_eq!(
        cost(Dialect::Anthropic, &events(&[start, delta, r#"{"type":"message_stop"}"#])).as_deref(),
        Some("36")
    );
    assert_eq!(cost(Dialect::Anthropic, &events(&[start])), None);
    assert_eq!(
        cost(Dialect::Anthropic, &events(&[start, delta, r#"{"type":"error","error":{}}"#])),
        None
    );
}

#[test]
fn prices_cache_writes_and_the_steps_that_the_totals_leave_out() {
    let details = json!({ "cached_tokens": 100, "cache_write_tokens": 100 });
    let openai = json!({ "usage": { "input_tokens": 300, "input_tokens_details": details } });
    assert_eq!(cost(Dialect::OpenAi, &openai.to_string()).as_deref(), Some("31"));
    let step = |kind| json!({ "type": kind, "input_tokens": 100, "output_tokens": 5 });
    let mut iterations = vec![step("message"); 200];
    iterations.push(step("compaction"));
    let usage = json!({ "input_tokens": 0, "output_tokens": 1, "iterations": iterations });
    assert_eq!(
        cost(Dialect::Anthropic, &json!({ "usage": usage }).to_string()).as_deref(),
        Some("16")
    );
}

#[test]
fn finds_the_usage_of_a_long_answer_and_none_in_its_text() {
    let forged = r#"\"}],\"usage\":{\"prompt_tokens\":0}\\"#.repeat(2000);
    let output = format!(
        r#""output":[{{"text":"{forged}","usage":{{"input_tokens":0}}}}],"metadata":{{"usage":"0"}}"#
    );
    let response =
        format!(r#"{{"error":null,"usage":{{"input_tokens":10,"output_tokens":2}},{output}}}"#);
    assert_eq!(cost(Dialect::OpenAi, &response).as_deref(), Some("3"));
    let answer = events(&[&format!(r#"{{"type":"response.completed","response":{response}}}"#)]);
    let (before, after, usage) = read(Dialect::OpenAi, "", &answer);
    assert!(after.len() <= 8192);
    assert_eq!((before + &after, usage.unwrap().amount), (answer, 3.into()));
    assert_eq!(cost(Dialect::OpenAi, &format!("{{{output}}}")), None);
}

#[test]
fn knows_no_usage_from_counts_that_make_no_sense() {
    for usage in [
        r#"{"completion_tokens":5}"#,
        r#"{"prompt_tokens":-1}"#,
        r#"{"prompt_tokens":1,"completion_tokens":"5"}"#,
        "7",
    ] {
        assert_eq!(cost(Dialect::OpenAi, &format!(r#"{{"usage":{usage}}}"#)), None, "{usage}");
    }
    assert_eq!(cost(Dialect::OpenAi, r#"{"usage":{"prompt_tokens":1},"choices":["#), None);
}

//! Reading an API's description in OpenAPI 3 or Swagger 2, as JSON or YAML.

mod schema;

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use farthing_core::printable;
use farthing_paywall::{Description, Shape};
use serde_json::{Map, Value, json};

use crate::files;

/// It travels in the challenge's header.
pub const MAX_SUMMARY_BYTES: usize = 500;
const MAX_FILE_BYTES: u64 = 16 << 20;
const MAX_HOPS: usize = 16;
const METHODS: [&str; 7] = ["get", "head", "post", "put", "patch", "delete", "query"];

pub struct Document(Value);

/// One method of one path.
#[derive(Clone, Copy)]
pub struct Operation<'a> {
    document: &'a Document,
    method: &'a str,
    path: &'a str,
    /// What all of its path's methods share.
    item: &'a Value,
    own: &'a Value,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let text = files::read_text_up_to(path, MAX_FILE_BYTES)?;
        Self::parse(&text).with_context(|| format!("cannot use {}", files::name(path)))
    }

    fn parse(text: &str) -> Result<Self> {
        let json: Value = match serde_json::from_str(text) {
            Ok(json) => json,
            Err(why) if text.trim_start().starts_with("{\"") || text.starts_with("{\n") => {
                return Err(anyhow!("it is not JSON: {why}"));
            }
            Err(_) => serde_saphyr::from_str_with_options(
                text,
                serde_saphyr::options! {
                    strict_booleans: true,
                    with_snippet: false,
                    budget: serde_saphyr::budget! { max_nodes: 4_000_000, max_events: 8_000_000, enforce_alias_anchor_ratio: false },
                },
            )
            .map_err(|why| anyhow!("it is neither JSON nor YAML: {why}"))?,
        };
        ensure!(
            json.get("openapi").or(json.get("swagger")).is_some(),
            "it is no OpenAPI description, since it has no `openapi` or `swagger` version"
        );
        Ok(Self(json))
    }

    pub fn title(&self) -> Option<String> {
        summary(&self.0["info"]["title"])
    }

    /// The URL of its first server, which may be only a path.
    pub fn server(&self) -> Option<String> {
        let (top, server) = (&self.0, &self.0["servers"][0]);
        let Some(url) = server["url"].as_str() else {
            let (scheme, path) = (top["schemes"][0].as_str(), top["basePath"].as_str());
            let scheme = scheme.unwrap_or("https");
            let origin = top["host"].as_str().map(|host| format!("{scheme}://{host}"));
            return Some(origin.unwrap_or_default() + path.unwrap_or_default());
        };
        Some(members(&server["variables"]).fold(url.into(), |url: String, (name, variable)| {
            let usual = &variable["default"];
            url.replace(
                &format!("{{{name}}}"),
                &usual.as_str().map_or(usual.to_string(), Into::into),
            )
        }))
    }

    pub fn operations(&self) -> impl Iterator<Item = Operation<'_>> {
        members(&self.0["paths"]).flat_map(move |(path, item)| {
            let (document, item) = (self, self.follow(item));
            let method = move |method| {
                let own = item.get(method).filter(|own| own.is_object())?;
                Some(Operation { document, method, path, item, own })
            };
            METHODS.into_iter().filter_map(method)
        })
    }

    /// What a `$ref` points to. One that leads out of the file, or in a circle, gives null.
    fn follow<'a>(&'a self, mut value: &'a Value) -> &'a Value {
        for _ in 0..MAX_HOPS {
            let Some(reference) = value["$ref"].as_str() else { return value };
            value = self.target(reference).unwrap_or(&Value::Null);
        }
        &Value::Null
    }

    fn target(&self, reference: &str) -> Option<&Value> {
        let pointer = percent_encoding::percent_decode_str(reference.strip_prefix('#')?);
        self.0.pointer(&pointer.decode_utf8().ok()?)
    }

    /// The schema and the example of a parameter or a media type.
    fn shape(&self, holder: &Value) -> Shape {
        // Swagger writes a parameter's schema in the parameter itself.
        let own = holder.get("schema").or(Some(holder).filter(|it| it.get("type").is_some()));
        let named = members(&holder["examples"]).find_map(|(kind, it)| match kind.as_str() {
            "application/json" => Some(it),
            _ => self.follow(it).get("value"),
        });
        let example = holder.get("example").or(named).cloned();
        Shape {
            schema: own.map(|schema| schema::standalone(self, schema)),
            example: example.or_else(|| schema::example(self, own?)),
        }
    }

    /// The same, for the JSON among the media types of a body or a response.
    fn json_shape(&self, body: &Value) -> Shape {
        let body = self.follow(body);
        let json = members(&body["content"]).find(|(kind, _)| kind.contains("json"));
        self.shape(json.map_or(body, |(_, media)| media))
    }
}

fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn summary(text: &Value) -> Option<String> {
    let words = Vec::from_iter(text.as_str()?.split_whitespace());
    let mut line = printable(&words.join(" "), usize::MAX);
    line.truncate(line.floor_char_boundary(MAX_SUMMARY_BYTES));
    Some(line).filter(|line| !line.is_empty())
}

/// A route's name with its parameters unnamed, which is the same for every way to write it.
pub fn outline(route: &str) -> String {
    let unnamed = |segment| {
        if str::starts_with(segment, '{') && str::ends_with(segment, '}') { "{}" } else { segment }
    };
    Vec::from_iter(route.split('/').map(unnamed)).join("/")
}

impl Operation<'_> {
    /// Its key in `prices`, such as `GET /cities/{name}`.
    pub fn route(&self) -> String {
        format!("{} {}", self.method.to_ascii_uppercase(), self.path)
    }

    pub fn summary(&self) -> Option<String> {
        let texts = [&self.own["summary"], &self.own["description"], &self.item["summary"]];
        texts.into_iter().find_map(summary)
    }

    fn parameters(&self, place: &str) -> impl Iterator<Item = &Value> {
        let lists = [self.item, self.own].map(|it| it["parameters"].as_array());
        let all = lists.into_iter().flatten().flatten().map(|it| self.document.follow(it));
        all.filter(move |parameter| parameter["in"] == place)
    }

    /// It has an example only if each parameter that is required has one.
    fn query(&self) -> Shape {
        let (mut schemas, mut examples, mut required) = (Map::new(), Map::new(), Vec::new());
        for parameter in self.parameters("query") {
            let Some(name) = parameter["name"].as_str() else { continue };
            let Shape { schema, example } = self.document.shape(parameter);
            let mut schema = schema.filter(Value::is_object).unwrap_or(json!({}));
            if let Some(text) = summary(&parameter["description"]) {
                schema["description"] = text.into();
            }
            schemas.insert(name.into(), schema);
            examples.extend(example.map(|example| (name.into(), example)));
            required.retain(|earlier| *earlier != name);
            required.extend((parameter["required"] == true).then_some(name));
        }
        let is_whole = !examples.is_empty() && required.iter().all(|it| examples.contains_key(*it));
        Shape {
            schema: (!schemas.is_empty())
                .then(|| json!({ "type": "object", "properties": schemas, "required": required })),
            example: is_whole.then(|| examples.into()),
        }
    }

    pub fn description(&self) -> Description {
        let body = self.parameters("body").last().unwrap_or(&self.own["requestBody"]);
        let successes = members(&self.own["responses"]).filter(|it| it.0.starts_with('2'));
        let success = successes.min_by_key(|(status, _)| *status);
        Description {
            summary: self.summary(),
            query: self.query(),
            body: self.document.json_shape(body),
            output: success.map(|(_, it)| self.document.json_shape(it)).unwrap_or_default(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const YAML: &str = r##"
openapi: 3.0.3
servers: [{ url: "http://{host}:{port}/v1", variables: { host: { default: a.example }, port: { default: 81 } } }]
paths:
  /trees/{id}:
    parameters: [{ $ref: "#/components/parameters/country" }]
    options: {}
    post:
      description: |
        Plants
        a tree.
      requestBody:
        content:
          application/json: { schema: { $ref: "#/components/schemas/Tree" } }
      responses:
        404: { description: none }
        201: { content: { application/json: { examples: { one: { value: { id: 7 } } } } } }
components:
  parameters:
    country: { name: country, in: query, required: true, example: NO, schema: { type: string } }
  schemas:
    Tree:
      type: object
      required: [example]
      properties:
        example: { type: number, nullable: true, minimum: 0, exclusiveMinimum: true, example: 2 }
        parent: { $ref: "#/components/schemas/Tree" }
        soil: { $ref: "soil.yaml" }
"##;

    #[test]
    fn makes_an_operation_stand_alone() {
        let document = Document::parse(YAML).unwrap();
        assert_eq!(document.server().unwrap(), "http://a.example:81/v1");
        let [operation] = Vec::from_iter(document.operations())[..] else { panic!() };
        assert_eq!(outline(&operation.route()), "POST /trees/{}");
        let Description { summary, query, body, output } = operation.description();
        assert_eq!(summary.unwrap(), "Plants a tree.");
        assert_eq!(query.example.unwrap(), json!({ "country": "NO" }));
        assert_eq!(query.schema.unwrap()["required"], json!(["country"]));
        let number = json!({ "type": ["number", "null"], "exclusiveMinimum": 0 });
        let properties = json!({ "example": number, "parent": {}, "soil": {} });
        assert_eq!(body.schema.unwrap()["properties"], properties);
        assert_eq!(body.example.unwrap(), json!({ "example": 2 }));
        assert_eq!(output, Shape { schema: None, example: Some(json!({ "id": 7 })) });
    }

    #[test]
    fn reads_swagger() {
        let city = json!({ "name": "city", "in": "query", "required": true, "type": "string" });
        let body = json!({ "name": "it", "in": "body", "schema": { "type": "object" } });
        let paths = json!({ "/a": { "put": { "parameters": [city, body] } } });
        let json =
            json!({ "swagger": "2.0", "host": "a.example", "basePath": "/v2", "paths": paths });
        let document = Document::parse(&json.to_string()).unwrap();
        assert_eq!(document.server().unwrap(), "https://a.example/v2");
        let Description { query, body, .. } = document.operations().next().unwrap().description();
        assert_eq!(query.schema.unwrap()["properties"], json!({ "city": { "type": "string" } }));
        assert_eq!((query.example, body.schema), (None, Some(json!({ "type": "object" }))));
    }

    #[test]
    fn reads_one_anchor_that_many_operations_share() {
        let paths = String::from_iter((0..200).map(|it| format!("  /p{it}: {{ get: *same }}\n")));
        let yaml = format!("openapi: 3.1.0\nx-same: &same {{ summary: A }}\npaths:\n{paths}");
        assert_eq!(Document::parse(&yaml).unwrap().operations().count(), 200);
    }

    #[test]
    fn says_why_a_file_is_no_description() {
        for (text, why) in
            [("{\"a\": ", "not JSON"), ("a: [", "nor YAML"), ("a: 1", "no `openapi`")]
        {
            assert!(Document::parse(text).err().unwrap().to_string().contains(why), "{text}");
        }
    }
}

//! What a route tells buyers of its input and its answer, in the form of x402's `bazaar` extension.

use http::Method;
use serde_json::{Map, Value, json};

/// What a 402 carries of it. That goes into a header, which many proxies limit to 4 KiB.
const BRIEF_BYTES: usize = 1536;
/// What a catalogue's entry carries.
const FULL_BYTES: usize = 32 * 1024;

/// A JSON Schema, and a value that fits it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    /// The schema, which refers to nothing outside itself.
    pub schema: Option<Value>,
    /// The value.
    pub example: Option<Value>,
}

/// What a seller says about a route.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    /// A line for buyers.
    pub summary: Option<String>,
    /// Its query, as an object.
    pub query: Shape,
    /// Its JSON body.
    pub body: Shape,
    /// Its JSON answer.
    pub output: Shape,
}

/// A [`Description`], as it is published.
#[derive(Debug)]
pub struct About {
    /// The line for buyers.
    pub summary: Option<String>,
    /// As much of the extension as fits a 402.
    pub brief: Value,
    /// As much as fits a catalogue.
    pub full: Value,
}

impl About {
    /// The extension of an MCP tool whose arguments have this schema.
    pub fn of_tool(name: &str, schema: Value) -> Value {
        let input = json!({ "type": "mcp", "toolName": name, "transport": "streamable-http", "inputSchema": schema });
        let properties = json!({ "type": { "type": "string", "const": "mcp" } });
        let input_schema = object(properties, &["type", "toolName", "inputSchema"]);
        json!({ "info": { "input": input }, "schema": object(json!({ "input": input_schema }), &["input"]) })
    }
}

impl Description {
    /// Itself, with `other`'s parts where it has none.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        let or = |own: Shape, other| if own == Shape::default() { other } else { own };
        Self {
            summary: self.summary.or(other.summary),
            query: or(self.query, other.query),
            body: or(self.body, other.body),
            output: or(self.output, other.output),
        }
    }

    /// Publishes it for the route with this method, whose whole path or tool's name is `pattern`.
    pub fn publish(self, method: &Method, pattern: &str) -> About {
        let within = |most_bytes| {
            let mut kept = self.clone();
            let mut extension = kept.extension(method, pattern);
            while extension.to_string().len() > most_bytes && kept.drop_least_useful() {
                extension = kept.extension(method, pattern);
            }
            extension
        };
        About { brief: within(BRIEF_BYTES), full: within(FULL_BYTES), summary: self.summary }
    }

    /// Returns whether there was a part left to drop.
    fn drop_least_useful(&mut self) -> bool {
        let Self { query, body, output, .. } = self;
        let parts = [
            &mut output.schema,
            &mut output.example,
            &mut body.schema,
            &mut query.schema,
            &mut body.example,
            &mut query.example,
        ];
        parts.into_iter().any(|part| part.take().is_some())
    }

    fn extension(&self, method: &Method, pattern: &str) -> Value {
        if *method == *crate::routes::TOOL {
            return About::of_tool(
                pattern,
                self.body.schema.clone().unwrap_or(json!({ "type": "object" })),
            );
        }
        let mut input = json!({ "type": "http", "method": method.as_str() });
        let mut input_schema = json!({
            "type": { "type": "string", "const": "http" },
            "method": { "type": "string", "enum": [method.as_str()] },
        });
        self.query.write("queryParams", &mut input, &mut input_schema);
        if matches!(*method, Method::POST | Method::PUT | Method::PATCH) {
            input["bodyType"] = "json".into();
            self.body.write("body", &mut input, &mut input_schema);
        }
        let mut info = json!({ "input": input });
        let mut schemas = json!({ "input": object(input_schema, &["type", "method"]) });
        if self.output != Shape::default() {
            let (mut output, mut output_schema) = (json!({ "type": "json" }), json!({}));
            self.output.write("example", &mut output, &mut output_schema);
            (info["output"], schemas["output"]) = (output, object(output_schema, &["type"]));
        }
        let mut schema = object(schemas, &["input"]);
        schema["$schema"] = "https://json-schema.org/draft/2020-12/schema".into();
        let mut extension = Map::from_iter([("info".into(), info), ("schema".into(), schema)]);
        extension.extend(template(pattern).map(|it| ("routeTemplate".into(), it.into())));
        extension.into()
    }
}

impl Shape {
    fn write(&self, name: &str, examples: &mut Value, schemas: &mut Value) {
        self.example.iter().for_each(|example| examples[name] = example.clone());
        self.schema.iter().for_each(|schema| schemas[name] = schema.clone());
    }
}

fn object(properties: Value, required: &[&str]) -> Value {
    json!({ "type": "object", "properties": properties, "required": required })
}

/// `/cities/:name`, under which a catalogue lists all the URLs of `/cities/{name}` once.
fn template(pattern: &str) -> Option<String> {
    let segment = |written: &str| match written.strip_prefix('{') {
        Some(name) => {
            let is_odd = |c: char| !c.is_ascii_alphanumeric();
            format!(":{}", name.trim_end_matches('}').replace(is_odd, "_"))
        }
        None => written.into(),
    };
    (pattern.contains('{') && !pattern.contains('*'))
        .then(|| Vec::from_iter(pattern.split('/').map(segment)).join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leaves_out_of_a_header_what_does_not_fit() {
        let long = Some(json!({ "description": "a".repeat(BRIEF_BYTES) }));
        let body = Shape { schema: Some(json!({ "type": "object" })), example: Some(json!({})) };
        let output = Shape { schema: long.clone(), example: Some(json!(7)) };
        let described = Description { body, output, ..Description::default() };
        let About { brief, full, .. } = described.publish(&Method::POST, "/a/{the-id}");
        let output_schema =
            |it: &Value| it.pointer("/schema/properties/output/properties/example").cloned();
        assert_eq!((output_schema(&brief), output_schema(&full)), (None, long));
        assert_eq!(brief["info"], full["info"]);
        assert_eq!(brief["routeTemplate"], "/a/:the_id");
    }
}

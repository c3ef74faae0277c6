//! Turning OpenAPI's schemas into JSON Schemas that refer to nothing.

use serde_json::{Map, Value, json};

use super::{Document, members};

/// Past either limit, a part of a schema allows anything.
const MAX_DEPTH: usize = 12;
const MAX_SCHEMAS: usize = 500;

/// The keywords whose values are copied as they are.
const PLAIN: [&str; 18] = [
    "type",
    "enum",
    "const",
    "default",
    "format",
    "title",
    "description",
    "pattern",
    "minimum",
    "maximum",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "multipleOf",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
    "uniqueItems",
];

struct Walk<'a> {
    document: &'a Document,
    /// The schemas that lead to this one.
    above: Vec<&'a Value>,
    schemas: usize,
}

impl<'a> Walk<'a> {
    fn new(document: &'a Document) -> Self {
        Self { document, above: Vec::new(), schemas: 0 }
    }

    /// Runs `visit` on a schema, unless it contains itself or is past a limit.
    fn enter<T>(
        &mut self,
        schema: &'a Value,
        visit: impl FnOnce(&mut Self, &'a Value) -> T,
    ) -> Option<T> {
        let schema = self.document.follow(schema);
        self.schemas += 1;
        let is_circle = self.above.iter().any(|outer| std::ptr::eq(*outer, schema));
        if is_circle || self.above.len() >= MAX_DEPTH || self.schemas > MAX_SCHEMAS {
            return None;
        }
        self.above.push(schema);
        let visited = visit(self, schema);
        self.above.pop();
        Some(visited)
    }

    fn copy(&mut self, schema: &'a Value) -> Value {
        match schema {
            Value::Bool(_) => schema.clone(),
            _ => self.enter(schema, Self::keywords).unwrap_or_default().into(),
        }
    }

    fn keywords(&mut self, schema: &'a Value) -> Map<String, Value> {
        let mut copy = Map::new();
        for (keyword, value) in members(schema) {
            let (keyword, value) = match (keyword.as_str(), value) {
                ("properties", _) => {
                    let copies = members(value).map(|(name, it)| (name.clone(), self.copy(it)));
                    ("properties", copies.collect::<Map<_, _>>().into())
                }
                (keyword @ ("items" | "additionalProperties"), _) => (keyword, self.copy(value)),
                ("allOf", Value::Array(all)) => {
                    ("allOf", all.iter().map(|it| self.copy(it)).collect())
                }
                // A choice that was cut short allows anything, so "exactly one" could never hold.
                ("anyOf" | "oneOf", Value::Array(any)) => {
                    ("anyOf", any.iter().map(|it| self.copy(it)).collect())
                }
                ("required", Value::Array(_)) => ("required", value.clone()),
                (keyword, _) if PLAIN.contains(&keyword) => (keyword, value.clone()),
                _ => continue,
            };
            copy.insert(keyword.into(), value);
        }
        // OpenAPI 3.0 says these in ways of its own.
        for (flag, bound) in [("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")] {
            if let Value::Bool(is_exclusive) = schema[flag] {
                copy.remove(flag);
                let bound = is_exclusive.then(|| copy.remove(bound)).flatten();
                copy.extend(bound.map(|bound| (flag.into(), bound)));
            }
        }
        match schema["type"].as_str() {
            Some("file") => drop(copy.remove("type")),
            Some(kind) if schema["nullable"] == true => copy["type"] = json!([kind, "null"]),
            _ => {}
        }
        copy
    }

    fn example(&mut self, schema: &'a Value) -> Option<Value> {
        self.enter(schema, |walk, schema| {
            if let Some(own) = schema.get("example").or(schema["examples"].get(0)) {
                return Some(own.clone());
            }
            if let Some(items) = schema.get("items") {
                return Some(json!([walk.example(items)?]));
            }
            let parts = members(&schema["properties"])
                .filter_map(|(name, part)| Some((name.clone(), walk.example(part)?)));
            let parts: Map<_, _> = parts.collect();
            let mut required = schema["required"].as_array().into_iter().flatten();
            let is_whole =
                required.all(|name| name.as_str().is_some_and(|it| parts.contains_key(it)));
            (is_whole && !parts.is_empty()).then(|| parts.into())
        })?
    }
}

/// A schema with its references filled in, and with JSON Schema's keywords alone.
pub fn standalone(document: &Document, schema: &Value) -> Value {
    Walk::new(document).copy(schema)
}

/// A schema's own example, or one made of its properties' if each that is required has one.
pub fn example(document: &Document, schema: &Value) -> Option<Value> {
    Walk::new(document).example(schema)
}

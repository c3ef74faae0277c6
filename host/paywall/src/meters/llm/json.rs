//! Reading a stranger's JSON in little more memory than its text takes.

use std::{collections::BTreeMap, fmt};

use serde::de::{Deserializer as _, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Deserializer, value::RawValue};

struct Members(usize);

impl<'de> Visitor<'de> for Members {
    type Value = BTreeMap<String, Box<RawValue>>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut members = BTreeMap::new();
        while let Some((key, value)) = map.next_entry()? {
            members.insert(key, value);
            if members.len() > self.0 {
                return Err(A::Error::custom(format_args!("it has over {} members", self.0)));
            }
        }
        Ok(members)
    }
}

/// An object's members as they were written, unless there are more than `most`.
pub fn members(json: &[u8], most: usize) -> serde_json::Result<BTreeMap<String, Box<RawValue>>> {
    let mut reader = Deserializer::from_slice(json);
    let members = reader.deserialize_map(Members(most))?;
    reader.end().map(|()| members)
}

struct Each<F>(F);

impl<'de, F: FnMut(&'de RawValue)> Visitor<'de> for Each<F> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.0(item);
        }
        Ok(())
    }
}

/// Visits the items of a list. Anything else has none.
pub fn each<'a>(list: Option<&'a RawValue>, visit: impl FnMut(&'a RawValue)) {
    if let Some(json) = list.map(RawValue::get).filter(|it| it.starts_with('[')) {
        let _ = Deserializer::from_str(json).deserialize_seq(Each(visit));
    }
}

//! Finds every name and kind of value that a type reads, by deserializing made-up values into it.
//!
//! One pass can enter only one variant of an enum, and cannot know which text a field accepts. So passes are repeated
//! until every variant has been entered and every text field has accepted a sample.

use serde::de::value::{Error, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Visitor};
use std::collections::BTreeMap;

/// The texts offered to a text field, in order. The first that the field accepts describes it.
const SAMPLES: [&str; 10] = [
    "?",
    "A",
    "0.00000001",
    "0.0001",
    "1",
    "10:00:00",
    "2026-03-02",
    "2026-03-02T10:00:00Z",
    "127.0.0.1:1",
    "0000000000000000000000000000000000000000000000000000000000000000",
];
/// Precedes an enum's variants, both in a layout and in the parse error of an enum that is stored as a word.
pub(crate) const ONE_OF: &str = "one of ";
/// A longer tuple is an array, whose elements are all alike.
const LONGEST_TUPLE: usize = 8;

#[derive(Default)]
struct Trace {
    shapes: BTreeMap<String, String>,
    /// For each text field, how many samples it has refused.
    refusals: BTreeMap<String, usize>,
    /// For each text field that is an enum, the words that its parse error listed.
    words: BTreeMap<String, String>,
    last_text: String,
    /// For each enum, how many of its variants have been seen whole.
    variants_seen: BTreeMap<String, usize>,
    /// How many enums of this pass have variants left.
    unfinished: usize,
}

/// The shape of each value in `T`, by its path under `root`.
pub(crate) fn shapes<T: DeserializeOwned>(root: &str) -> BTreeMap<String, String> {
    let mut trace = Trace::default();
    loop {
        trace.unfinished = 0;
        match T::deserialize(Tracer { trace: &mut trace, path: root.into() }) {
            Ok(_) if trace.unfinished == 0 => return trace.shapes,
            Ok(_) => {}
            Err(error) => trace.try_another_sample(&error.to_string()),
        }
    }
}

impl Trace {
    fn try_another_sample(&mut self, error: &str) {
        let path = self.last_text.clone();
        let refusals = self.refusals.entry(path.clone()).or_default();
        *refusals += 1;
        assert!(*refusals < SAMPLES.len(), "{path} accepts none of the samples: {error}");
        if let Some((_, words)) = error.split_once(ONE_OF) {
            self.words.insert(path, words.into());
        }
    }
}

struct Tracer<'a> {
    trace: &'a mut Trace,
    path: String,
}

impl<'a> Tracer<'a> {
    fn record(&mut self, shape: impl Into<String>) {
        self.trace.shapes.insert(self.path.clone(), shape.into());
    }

    fn child(&mut self, key: &str) -> Tracer<'_> {
        Tracer { trace: self.trace, path: format!("{}.{key}", self.path) }
    }

    fn members(self, keys: impl IntoIterator<Item = impl ToString>) -> Members<'a> {
        let mut keys: Vec<String> = keys.into_iter().map(|key| key.to_string()).collect();
        keys.reverse();
        Members { parent: self, keys }
    }
}

macro_rules! numbers {
    ($($method:ident $kind:ty),*) => {
        $(fn $method<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Error> {
            self.record(stringify!($kind));
            visitor.visit_u64(1)
        })*
    };
}

impl<'de> de::Deserializer<'de> for Tracer<'_> {
    type Error = Error;

    numbers!(deserialize_u8 u8, deserialize_u16 u16, deserialize_u32 u32, deserialize_u64 u64, deserialize_u128 u128);
    numbers!(deserialize_i8 i8, deserialize_i16 i16, deserialize_i32 i32, deserialize_i64 i64, deserialize_i128 i128);

    serde::forward_to_deserialize_any!(f32 f64 char str string bytes byte_buf unit unit_struct identifier ignored_any);

    fn deserialize_any<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Error> {
        self.trace.last_text.clone_from(&self.path);
        if let Some(words) = self.trace.words.get(&self.path).cloned() {
            self.record(format!("{ONE_OF}{words}"));
            return visitor.visit_str(words.split(", ").next().unwrap_or_default());
        }
        let refusals = self.trace.refusals.get(&self.path).copied().unwrap_or(0);
        self.record(if refusals == 0 { "any text".into() } else { format!("text like {}", SAMPLES[refusals]) });
        visitor.visit_str(SAMPLES[refusals])
    }

    fn deserialize_bool<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Error> {
        self.record("bool");
        visitor.visit_bool(true)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let Self { trace, path } = self;
        let value = visitor.visit_some(Tracer { trace, path: path.clone() })?;
        trace.shapes.entry(path).and_modify(|shape| shape.insert_str(0, "null or "));
        Ok(value)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Error> {
        self.record("list");
        visitor.visit_seq(self.members(["*"]))
    }

    fn deserialize_tuple<V: Visitor<'de>>(mut self, length: usize, visitor: V) -> Result<V::Value, Error> {
        self.record(format!("list of {length}"));
        let key = |index: usize| if length > LONGEST_TUPLE { "*".into() } else { index.to_string() };
        visitor.visit_seq(self.members((0..length).map(key)))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Error> {
        self.record("map");
        visitor.visit_map(self.members(["*"]))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        mut self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.record("object");
        visitor.visit_map(self.members(fields))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        mut self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.record(format!("{ONE_OF}{}", variants.join(", ")));
        let mut seen = self.trace.variants_seen.get(&self.path).copied().unwrap_or(0);
        let name = variants[seen.min(variants.len() - 1)];
        let unfinished_before = self.trace.unfinished;
        let value = visitor.visit_enum(Variant { name, content: self.child(name) })?;
        seen += usize::from(self.trace.unfinished == unfinished_before);
        self.trace.unfinished += usize::from(seen < variants.len());
        self.trace.variants_seen.insert(self.path, seen);
        Ok(value)
    }
}

/// The elements of a list, or the members of an object or a map.
struct Members<'a> {
    parent: Tracer<'a>,
    /// The keys still to be read, in reverse order.
    keys: Vec<String>,
}

impl<'de> de::SeqAccess<'de> for Members<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        self.keys.pop().map(|key| seed.deserialize(self.parent.child(&key))).transpose()
    }
}

impl<'de> de::MapAccess<'de> for Members<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        match self.keys.last().map(String::as_str) {
            Some("*") => seed.deserialize(self.parent.child("(key)")).map(Some),
            Some(field) => seed.deserialize(StrDeserializer::new(field)).map(Some),
            None => Ok(None),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self.parent.child(&self.keys.pop().unwrap_or_default()))
    }
}

struct Variant<'a> {
    name: &'static str,
    content: Tracer<'a>,
}

impl<'de, 'a> de::EnumAccess<'de> for Variant<'a> {
    type Error = Error;
    type Variant = Tracer<'a>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Tracer<'a>), Error> {
        Ok((seed.deserialize(StrDeserializer::<Error>::new(self.name))?, self.content))
    }
}

impl<'de> de::VariantAccess<'de> for Tracer<'_> {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, Error> {
        de::Deserializer::deserialize_tuple(self, length, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: &'static [&'static str], visitor: V) -> Result<V::Value, Error> {
        de::Deserializer::deserialize_struct(self, "", fields, visitor)
    }
}

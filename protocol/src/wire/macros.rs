//! Macros that define the types in messages. All have alignment 1, so a message can be read in place from a buffer.

/// Defines a struct that converts to and from its bytes without copying.
macro_rules! wire_type {
    ($(#[$meta:meta])* $vis:vis struct $($body:tt)*) => {
        $(#[$meta])*
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[derive(zerocopy::FromBytes, zerocopy::IntoBytes, zerocopy::KnownLayout, zerocopy::Immutable, zerocopy::Unaligned)]
        $vis struct $($body)*
    };
}

/// Makes `Debug` and serde use a type's `Display` and `FromStr`.
macro_rules! written_as_text {
    ($name:ty) => {
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any($crate::wire::values::parse::FromText(std::marker::PhantomData))
            }
        }
    };
}

/// An enum that can hold values it does not know, so that an old program can read a newer venue's messages.
macro_rules! open_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $value:ident = $number:literal as $word:literal,)* }) => {
        wire_type! {
            $(#[$meta])*
            #[derive(Default, Hash, PartialOrd, Ord)]
            #[repr(transparent)]
            pub struct $name(pub u8);
        }

        impl $name {
            $($(#[$doc])* pub const $value: Self = Self($number);)*

            /// This value's name in text and JSON, if this version knows the value.
            #[inline]
            pub fn word(self) -> Option<&'static str> {
                match self.0 {
                    $($number => Some($word),)*
                    _ => None,
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.word() {
                    Some(word) => f.pad(word),
                    None => self.0.fmt(f),
                }
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::ParseError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $(if text.eq_ignore_ascii_case($word) { return Ok(Self::$value); })*
                Err($crate::ParseError::new(text, format!("one of {}", [$($word),*].join(", "))))
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        /// A value without a word is stored as `#7`, so that whatever is saved reads back.
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                match self.word() {
                    Some(word) => serializer.serialize_str(word),
                    None => serializer.collect_str(&format_args!("#{}", self.0)),
                }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let text = String::deserialize(deserializer)?;
                match text.strip_prefix('#').map(str::parse) {
                    Some(Ok(number)) => Ok(Self(number)),
                    _ => text.parse().map_err(serde::de::Error::custom),
                }
            }
        }
    };
}

/// An SBE message with a fixed block. `Display` writes its name and then `key=value` pairs.
///
/// A field that a later version appended gives the value that it has in older messages, and that version.
macro_rules! message {
    ($(#[$meta:meta])* $name:ident = $id:literal as $word:literal, $bytes:literal bytes, $origin:ident {
        $($(#[$doc:meta])* $field:ident: $kind:ty $(= $absent:expr; since $since:literal)?,)*
    }) => {
        wire_type! {
            $(#[$meta])*
            #[derive(Debug, serde::Serialize, serde::Deserialize)]
            #[serde(default)]
            #[repr(C)]
            pub struct $name { $($(#[$doc])* pub $field: $kind,)* }
        }

        const _: () = assert!(size_of::<$name>() == $bytes, "blockLength differs from the fields");

        impl $crate::wire::sbe::Body for $name {
            const TEMPLATE_ID: u16 = $id;
            const ORIGIN: $crate::wire::sbe::Origin = $crate::wire::sbe::Origin::$origin;
            const APPENDED: &[$crate::wire::sbe::Appended] =
                &[$($($crate::wire::sbe::Appended { since: $since, offset: std::mem::offset_of!($name, $field) },)?)*];

            #[inline]
            fn blank() -> Self {
                Self::default()
            }
        }

        impl Default for $name {
            #[inline]
            fn default() -> Self {
                Self { $($($field: $absent,)?)* ..zerocopy::FromZeros::new_zeroed() }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str($word)?;
                $(write!(f, " {}={:?}", stringify!($field), self.$field)?;)*
                Ok(())
            }
        }
    };
}

/// Defines the `Message` enum, with a variant for each message of the schema.
macro_rules! any_message {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Any message of the schema.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
        #[non_exhaustive]
        pub enum Message { $($(#[$doc])* $name($name),)* }

        impl Message {
            /// Reads a message of any version, as [`Raw::read`](crate::wire::sbe::Raw::read) does.
            #[inline]
            pub fn decode(raw: $crate::wire::sbe::Raw<'_>) -> Result<Self, $crate::wire::sbe::DecodeError> {
                match raw.template_id {
                    $(<$name as $crate::wire::sbe::Body>::TEMPLATE_ID => raw.read().map(Self::$name),)*
                    _ => Err($crate::wire::sbe::DecodeError::Unknown),
                }
            }

            /// The bytes of all the fields that this version knows, if the message has them all.
            #[inline]
            pub fn current_block(raw: $crate::wire::sbe::Raw<'_>) -> Result<&[u8], $crate::wire::sbe::DecodeError> {
                match raw.template_id {
                    $(<$name as $crate::wire::sbe::Body>::TEMPLATE_ID => raw.body::<$name>().map(zerocopy::IntoBytes::as_bytes),)*
                    _ => Err($crate::wire::sbe::DecodeError::Unknown),
                }
            }

            /// Who sends messages with this template id, and how long their block is.
            #[inline]
            pub fn template(id: u16) -> Option<($crate::wire::sbe::Origin, usize)> {
                match id {
                    $(<$name as $crate::wire::sbe::Body>::TEMPLATE_ID => {
                        Some((<$name as $crate::wire::sbe::Body>::ORIGIN, size_of::<$name>()))
                    })*
                    _ => None,
                }
            }

            /// Appends the message's header and block.
            pub fn encode(&self, out: &mut Vec<u8>) {
                match self { $(Self::$name(body) => $crate::wire::sbe::encode(body, out),)* }
            }
        }

        $(impl From<$name> for Message {
            fn from(body: $name) -> Self {
                Self::$name(body)
            }
        })*

        impl std::fmt::Display for Message {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self { $(Self::$name(body) => body.fmt(f),)* }
            }
        }
    };
}

//! Generates the message structs and enums from `schema/rueda.xml`.

use heck::{ToKebabCase, ToShoutySnakeCase, ToSnakeCase};
use roxmltree::{Document, Node};
use std::{env, fs, path::Path};

const SCHEMA: &str = "schema/rueda.xml";

fn main() {
    println!("cargo::rerun-if-changed={SCHEMA}");
    let xml = fs::read_to_string(SCHEMA).expect("the schema is readable");
    let document = Document::parse(&xml).expect("the schema is XML");
    let root = document.root_element();
    let messages: Vec<Node> = tagged(root, "message").collect();

    let version: u16 = attribute(root, "version").parse().expect("the version is a number");
    assert!(root.descendants().all(|node| since_version(node) <= version), "a sinceVersion is above the schema's");

    let mut code = format!(
        "/// The id that marks a message as one of Rueda's schema.\npub const SCHEMA_ID: u16 = {};\n",
        attribute(root, "id")
    );
    code += &format!(
        "/// The version of the schema that this program writes.\npub const SCHEMA_VERSION: u16 = {version};\n"
    );
    code.extend(tagged(root, "enum").map(open_enum));
    code.extend(tagged(root, "enum").filter(|node| attribute(*node, "name") == "RefusalReason").map(sentences));
    code.extend(messages.iter().copied().map(message));
    let variants: String =
        messages.iter().map(|node| format!("{}{},\n", doc(*node), attribute(*node, "name"))).collect();
    code += &format!("any_message! {{ {variants} }}\n");

    let out = env::var("OUT_DIR").expect("cargo sets OUT_DIR");
    fs::write(Path::new(&out).join("schema.rs"), code).expect("OUT_DIR is writable");
}

fn tagged<'a>(node: Node<'a, 'a>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |child| child.tag_name().name() == tag)
}

fn attribute<'a>(node: Node<'a, 'a>, name: &str) -> &'a str {
    node.attribute(name).unwrap_or_else(|| panic!("{node:?} has no {name}"))
}

/// The node's `description` as a doc attribute.
fn doc(node: Node) -> String {
    node.attribute("description").map(|text| format!("#[doc = {text:?}] ")).unwrap_or_default()
}

fn open_enum(node: Node) -> String {
    let values: String = tagged(node, "validValue")
        .map(|value| {
            let name = attribute(value, "name");
            let is_code = name.chars().all(|letter| letter.is_ascii_uppercase());
            let word = if is_code { name.to_owned() } else { name.to_kebab_case() };
            let number = value.text().expect("a value has a number");
            format!("{}{} = {number} as {word:?},\n", doc(value), name.to_shouty_snake_case())
        })
        .collect();
    format!("open_enum! {{ {}{} {{\n{values}}} }}\n", doc(node), attribute(node, "name"))
}

/// Generates a `sentence` method, which returns each value's description.
fn sentences(node: Node) -> String {
    let arm =
        |value: Node| format!("{} => Some({:?}),\n", value.text().unwrap_or_default(), attribute(value, "description"));
    let name = attribute(node, "name");
    let arms: String = tagged(node, "validValue").map(arm).collect();
    format!(
        "#[cfg(feature = \"venue\")] impl {name} {{ pub(crate) fn sentence(self) -> Option<&'static str> {{ match self.0 {{ {arms} _ => None }} }} }}\n"
    )
}

fn since_version(node: Node) -> u16 {
    node.attribute("sinceVersion").map_or(0, |version| version.parse().expect("sinceVersion is a number"))
}

/// The value that a field reads as in a message written before the field existed.
fn absent_value(field: Node) -> String {
    let kind = attribute(field, "type");
    let is_optional = |node: Node| node.attribute("name") == Some(kind) && node.has_attribute("nullValue");
    let has_null = ["Price", "Amount"].contains(&kind) || tagged(field.document().root(), "type").any(is_optional);
    if has_null { format!("{kind}::NULL") } else { "zerocopy::FromZeros::new_zeroed()".into() }
}

fn field(node: Node) -> String {
    let appended = match since_version(node) {
        0 => String::new(),
        version => format!(" = {}; since {version}", absent_value(node)),
    };
    format!("{}{}: {}{appended},\n", doc(node), attribute(node, "name").to_snake_case(), attribute(node, "type"))
}

fn message(node: Node) -> String {
    assert!(tagged(node, "field").map(since_version).is_sorted(), "{node:?}: later fields must come last");
    let fields: String = tagged(node, "field").map(field).collect();
    let name = attribute(node, "name");
    let origin = attribute(node, "semanticType");
    // Programs build requests through constructors, so that a later field breaks none of them.
    let extensible = if origin == "request" { "#[non_exhaustive] " } else { "" };
    format!(
        "message! {{ {}{extensible}{name} = {} as {:?}, {} bytes, {} {{\n{fields}}} }}\n",
        doc(node),
        attribute(node, "id"),
        name.to_kebab_case(),
        attribute(node, "blockLength"),
        origin[..1].to_uppercase() + &origin[1..],
    )
}

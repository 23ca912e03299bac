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

    let mut code = format!("pub const SCHEMA_ID: u16 = {};\n", attribute(root, "id"));
    code += &format!("pub const SCHEMA_VERSION: u16 = {};\n", attribute(root, "version"));
    code.extend(tagged(root, "enum").map(open_enum));
    code.extend(messages.iter().copied().map(message));
    let variants: String = messages.iter().map(|node| format!("{}, ", attribute(*node, "name"))).collect();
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

fn message(node: Node) -> String {
    let fields: String = tagged(node, "field")
        .map(|field| {
            format!("{}{}: {},\n", doc(field), attribute(field, "name").to_snake_case(), attribute(field, "type"))
        })
        .collect();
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

//! Pins the schema, and all that a journal can hold. Each crate pins its own state in a test beside that state.

use crate::support::repository;
use roxmltree::{Document, Node};
use rueda_layouts::Layout;
use rueda_protocol::venue::clearing::Entry;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::migration::{Change, Format, Migration};
use rueda_protocol::wire::messages::SCHEMA_VERSION;
use rueda_protocol::wire::release::Edition;

/// The wire schema as a pinned format. Format version 1 is schema version 0.
const SCHEMA: Format = Format { name: "schema", migrations: &[Migration { release: "0.2.0", changes: EDITION_2 }] };
/// The journal as a pinned format, with a version for each edition of the rules. A journal is never rewritten, so every
/// new field needs a default.
const JOURNAL: Format = Format { name: "journal", migrations: &[Migration { release: "0.2.0", changes: EDITION_2 }] };

const EDITION_2: &[Change] = &[
    Change::Handled { path: "directive.bust.trade.buy_account" },
    Change::Handled { path: "directive.bust.trade.sell_account" },
    Change::Handled { path: "membership.cluster" },
    Change::Handled { path: "message.100.18" },
    Change::Handled { path: "message.101.21" },
    Change::Handled { path: "message.310" },
    Change::Handled { path: "message.1100.21" },
    Change::Handled { path: "message.1101.23" },
    Change::Handled { path: "message.1101.24" },
    Change::Handled { path: "message.1104.02" },
    Change::Handled { path: "message.1113" },
    Change::Handled { path: "type.Edition" },
    Change::Handled { path: "type.ProgramVersion" },
    Change::Handled { path: "type.RefusalReason" },
    Change::Handled { path: "type.SchemaVersion" },
];

/// The gateway derives these messages from the journal's events, so they can change within an edition.
const NEVER_JOURNALED: [&str; 13] = [
    "OrderReport",
    "TradeReport",
    "Reject",
    "BustReport",
    "KillSwitchReport",
    "OrderAdded",
    "OrderReduced",
    "OrderDeleted",
    "Trade",
    "Statistics",
    "TopOfBook",
    "EndOfSnapshot",
    "PeerVersion",
];

fn tagged<'a>(node: Node<'a, 'a>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |child| child.tag_name().name() == tag)
}

/// The layout of the chosen messages, keyed by number because names are not on the wire.
fn messages(is_wanted: impl Fn(&str) -> bool) -> Layout {
    let xml = std::fs::read_to_string(repository().join("protocol/schema/rueda.xml")).unwrap();
    let schema = Document::parse(&xml).unwrap();
    let mut layout = Layout::default();
    let attribute = |node: Node, name: &str| node.attribute(name).unwrap_or("0").to_owned();
    for message in tagged(schema.root(), "message").filter(|message| is_wanted(&attribute(*message, "name"))) {
        let path = format!("message.{}", attribute(message, "id"));
        layout.item(&path, attribute(message, "semanticType"));
        let first_version = attribute(message, "sinceVersion");
        let original_fields =
            tagged(message, "field").filter(|field| attribute(*field, "sinceVersion") <= first_version);
        layout.item(format!("{path}.00"), format!("{} fields since version {first_version}", original_fields.count()));
        for (place, field) in (1..).zip(tagged(message, "field")) {
            let (kind, since) = (attribute(field, "type"), attribute(field, "sinceVersion"));
            layout.item(format!("{path}.{place:02}"), format!("{kind} since version {since}"));
        }
    }
    for kind in tagged(schema.root(), "type").filter(|kind| kind.parent().unwrap().has_tag_name("types")) {
        let length = kind.attribute("length").unwrap_or("1");
        layout.item(
            format!("type.{}", attribute(kind, "name")),
            format!("{length} {}", attribute(kind, "primitiveType")),
        );
    }
    for kind in tagged(schema.root(), "enum") {
        let value = |value: Node| format!("{}={}", attribute(value, "name"), value.text().unwrap());
        let values: Vec<String> = tagged(kind, "validValue").map(value).collect();
        layout.item(format!("type.{}", attribute(kind, "name")), format!("one of {}", values.join(", ")));
    }
    layout
}

#[test]
fn the_schema_changes_only_with_its_version() {
    assert_eq!(SCHEMA.version(), u32::from(SCHEMA_VERSION) + 1);
    messages(|_| true).check(&SCHEMA);
}

#[test]
fn what_is_journaled_changes_only_with_the_edition() {
    assert_eq!((JOURNAL.version(), JOURNAL.release()), (Edition::LATEST.0.into(), Edition::LATEST_SINCE));
    messages(|name| !NEVER_JOURNALED.contains(&name))
        .document::<Directive>("directive")
        .document::<Entry>("entry")
        .document::<rueda_clearing::Settings>("settings")
        .document::<rueda_journal::replication::Membership>("membership")
        .check(&JOURNAL);
}
